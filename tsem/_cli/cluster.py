"""``tsem fill --scheduler``: Parquet to Parquet on a Dask cluster."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from tsem._atomic import replacing_folder
from tsem._cli.common import say, say_counts
from tsem._cli.fill import Request, fit_and_fill, with_extras
from tsem._cli.options import imputer_options
from tsem._errors import DataError
from tsem._files.reading import ReadOptions
from tsem._files.source import require_package
from tsem._imputer import Imputer

_CONNECT_SECONDS = 10


def _check(request: Request, reading: dict[str, Any]) -> None:
    extra = [name for name in ("plot", "report", "draws") if getattr(request, name)]
    extra += [
        name for name, value in reading.items() if name != "time" and value not in (None, (), True)
    ]
    if extra:
        raise DataError(
            "--scheduler works from Parquet to Parquet, so "
            f"--{extra[0].removesuffix('_values').replace('_', '-')} does not apply; leave it out."
        )
    source, output = Path(request.source).resolve(), request.output.resolve()
    if not source.exists():
        raise DataError(f"There is no file or folder {request.source}; check the path.")
    if output.suffix.lower() not in ("", ".parquet", ".pq") or str(request.output) == "-":
        raise DataError(
            "With --scheduler the output is a folder of Parquet files; give it a name such as "
            "filled.parquet."
        )
    if (source.is_relative_to(output) or output.is_relative_to(source)) and not (
        request.overwrite_input and source == output
    ):
        raise DataError(
            f"{request.output} overlaps the input. Write elsewhere, or allow -o to replace it with "
            "--overwrite-input."
        )
    if output.is_dir() and any(
        not (each.is_file() and each.suffix == ".parquet") for each in output.iterdir()
    ):
        raise DataError(
            f"The folder {request.output} holds more than Parquet files, and would be replaced; "
            "give a new folder."
        )


def _read(source: str, time: tuple[str, ...]) -> Any:
    import dask.dataframe as dd

    try:
        frame = dd.read_parquet(Path(source).resolve())
    except (ValueError, OSError) as error:
        raise DataError(
            f"--scheduler needs Parquet input, and {source} cannot be read as that "
            f"({str(error).splitlines()[0]})."
        ) from None
    dates = [
        name
        for name, dtype in frame.dtypes.items()
        if dtype.kind == "M" and (not time or name in time)
    ]
    if frame.index.dtype.kind == "M" and (not time or frame.index.name in time):
        return frame
    if not dates:
        raise DataError(
            f"{source} has no {'such ' * bool(time)}timestamp column; --scheduler needs one."
        )
    return frame.map_partitions(lambda part: part.set_index(dates[0]), clear_divisions=True)


def fill_on_cluster(request: Request, flags: dict[str, Any], saved: Imputer | None) -> None:
    reading = {field.name: flags.pop(field.name) for field in dataclasses.fields(ReadOptions)}
    _check(request, reading)
    distributed = require_package("distributed", "--scheduler", "dask")
    from tsem._cluster.result import merge_summaries
    from tsem._cluster.tasks import compute

    try:
        client = distributed.Client(request.scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DataError(
            f"No Dask scheduler answers at {request.scheduler} ({error}); check the address."
        ) from None
    with client, replacing_folder(request.output) as draft:
        frame = _read(request.source, reading["time"])
        options = imputer_options(
            flags, list(frame.columns), list(frame.select_dtypes("number").columns)
        )
        imputer, result = fit_and_fill(frame, options, saved)
        names = [name for name in imputer.columns or imputer._fitted.names if name in frame.columns]
        extras = request.extra_columns(names, frame.columns)
        meta = result._meta.assign(**dict.fromkeys(extras, 0)).astype(extras)
        table = result._lazy(partial(with_extras, names=names, request=request), meta)
        written = table.to_parquet(draft, compute=False)
        _, *counts = compute([written, *result._summaries(whole=False)])
        if request.save_model is not None:
            imputer.save(request.save_model)
    say_counts(merge_summaries(counts))
    say(f"\nWrote {request.output}")
