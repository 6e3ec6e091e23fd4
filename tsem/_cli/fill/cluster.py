"""``tsem fill --scheduler``: Parquet to Parquet on a Dask cluster."""

import logging
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from tsem import DataError, Imputer
from tsem._base.atomic import replacing_folder
from tsem._cli.common import options_for, reading_options, say, say_counts
from tsem._cli.fill.in_memory import fit_and_fill, saved_groups
from tsem._cli.fill.request import Request, columns_to_fill, with_extras
from tsem._cli.notes import SHELL
from tsem._files.formats import parquet
from tsem._files.source import require_package

_CONNECT_SECONDS = 8
_IN_MEMORY_ONLY = ("plot", "report", "draws", "across", "bad", "fill_censored", "update_model")
_NOT_FOR_PARQUET = ("sep", "decimal", "encoding", "header", "sheet")


def _check_flags(request: Request, flags: dict[str, Any]) -> None:
    SHELL.offered = set(SHELL.flags) - {*_IN_MEMORY_ONLY, *_NOT_FOR_PARQUET}
    extra = [name for name in _IN_MEMORY_ONLY if getattr(request, name)]
    if extra := extra + [name for name in _NOT_FOR_PARQUET if flags[name] is not None]:
        raise DataError(
            f"--scheduler works from Parquet to Parquet, so --{extra[0].replace('_', '-')} does "
            "not apply; leave it out."
        )


def _check_paths(request: Request) -> None:
    source, output = Path(request.source).resolve(), request.output.resolve()
    if not source.exists():
        raise DataError(f"There is no file or folder {request.source}; check the path.")
    if request.output.suffix.lower() not in ("", ".parquet", ".pq") or str(request.output) == "-":
        raise DataError(
            "With --scheduler the output is a folder of Parquet files; give it a name such as "
            "filled.parquet."
        )
    in_place = request.overwrite_input and source == output
    if (source.is_relative_to(output) or output.is_relative_to(source)) and not in_place:
        raise DataError(
            f"{request.output} overlaps the input. Write elsewhere, or allow -o to replace it with "
            "--overwrite-input."
        )
    if request.save_model is not None and request.save_model.resolve().is_relative_to(output):
        raise DataError(f"The folder {request.output} is replaced whole; save the model elsewhere.")
    read = {Path(part.path) for part, _ in parquet.list_parts(source)} if in_place else set()
    for path in sorted(output.rglob("*")):
        if not (path.is_dir() or path in read or parquet.is_own_part(path)):
            raise DataError(
                f"The folder {request.output} would be replaced, and holds {path.name}, which tsem "
                "did not write; give a new folder."
            )


@contextmanager
def _connection(address: str) -> Iterator[None]:
    """Work on the cluster, and turn its loss into one message."""
    distributed = require_package("distributed", "--scheduler", "dask")
    for name in ("distributed", "distributed.client"):  # Dask gives the client its own level.
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {address} ({error}); check the address."
        ) from None
    with client:
        try:
            yield
        except Exception as error:
            is_lost = isinstance(error, CancelledError | distributed.KilledWorker)
            if not is_lost and client.status == "running":
                raise
            cause = str(error).partition("\n")[0]
            raise DataError(
                f"The cluster at {address} stopped or lost its workers ({cause}); no output file "
                "was changed."
            ) from None


def _write_part(
    filled: pd.DataFrame,
    mask: pd.DataFrame,
    *others: pd.DataFrame,
    names: list[Hashable],
    extras: dict[str, list[Hashable]],
    folder: Path,
    partition_info: dict[str, int],
) -> pd.DataFrame:
    """Write one partition, under a name that sorts in its order, and count its gaps."""
    table = with_extras(filled, *others, extras=extras)
    parquet.write_part(table, folder / f"part.{partition_info['number']:06}.parquet")
    return _counts(filled[names], mask[names])


def _counts(filled: pd.DataFrame, mask: pd.DataFrame) -> pd.DataFrame:
    done, left = mask.sum(), filled.isna().sum()
    return pd.DataFrame({"missing": done + left, "filled": done, "left_open": left})


def fill_on_cluster(request: Request, flags: dict[str, Any], saved: Imputer | None) -> None:
    _check_flags(request, flags)
    _check_paths(request)
    totals = request.known_totals(flags, saved_groups(saved))
    assert request.scheduler is not None
    with _connection(request.scheduler), replacing_folder(request.output) as draft:
        import dask

        from tsem._files.partitioned import read_partitioned

        groups = saved_groups(saved)
        with dask.config.set({"dataframe.convert-string": False}):
            frame, sample, detected, notes = read_partitioned(
                Path(request.source).resolve(), reading_options(flags, groups)
            )
        say("\n".join(detected))
        SHELL.notes += notes
        options = options_for(sample, flags, groups)
        imputer, result, suspect = fit_and_fill(frame, options, saved, request, totals)
        names = columns_to_fill(frame, imputer)
        found = suspect[names].any().compute() if request.flags else {}
        counts = result.filled.map_partitions(
            _write_part,
            result.mask,
            *request.extra_frames(result, suspect),
            names=names,
            extras=request.extras(names, frame.columns, [k for k, own in found.items() if own]),
            folder=draft,
            meta=_counts(sample[names], sample[names].isna()).iloc[:0],
        ).compute()
        if request.save_model is not None:
            imputer.save(request.save_model)
    say_counts(counts.groupby(level=0, sort=False).sum())
    SHELL.say_notes()
    say(f"\nWrote {request.output}")
