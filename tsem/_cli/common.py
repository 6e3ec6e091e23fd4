"""What the commands share: reading the input, checking outputs, and talking."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from tsem._base.atomic import check_writable
from tsem._base.checks import as_list
from tsem._base.runtime import progress
from tsem._cli.notes import SHELL
from tsem._cli.options import imputer_options, markers, names_in, ranges
from tsem._cli.time_checks import check_repeats, time_option
from tsem._files.options import ReadOptions, Resolve
from tsem._files.reading import Loaded, load_file
from tsem._files.remedies import with_tried_advice
from tsem._messages.errors import DataError

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_MOST_LINES = 50


def say(text: str) -> None:
    click.echo(text, err=True)


def say_counts(counts: pd.DataFrame, empty: Iterable[Any] = ()) -> None:
    """Leave out the columns that needed nothing, and the ``empty`` ones, which a note names."""
    names = {"left_open": "left open", "longest_gap": "longest gap (steps)"}
    if "filled" in counts:
        idle = counts[["missing", *counts.columns.intersection(["suspect"])]].sum(axis=1) == 0
        if idle.any():
            say(f"\nNothing was missing in {idle.sum():,} of {len(idle):,} columns.")
        counts = counts[~idle & ~counts.index.isin(empty)]
    if counts.empty:
        return
    if "suspect" in counts and not counts["suspect"].any():
        counts = counts.drop(columns="suspect")
    shown = counts.drop(
        columns=["mean_std", "residual_autocorrelation", "ljung_box_p"], errors="ignore"
    )
    most = shown if len(shown) <= _MOST_LINES else shown.nlargest(_MOST_LINES // 2, "missing")
    say("\n" + most.rename(columns=names).to_string())
    if len(rest := shown.drop(most.index)):
        totals = rest.rename(columns=names).filter(["missing", "filled", "left open", "suspect"])
        listing = ", ".join(f"{count:,} {what}" for what, count in totals.sum().items())
        say(f"The other {len(rest):,} columns: {listing}.")


def check_outputs(
    source: str, outputs: Iterable[Path | None], replaces_input: Path | None = None
) -> None:
    """Refuse, before any work, outputs that cannot be written or would destroy something."""
    taken = set()
    for path in outputs:
        if path is not None and str(path) != "-":
            check_writable(path)
            if (
                path != replaces_input
                and path.exists()
                and Path(source).exists()
                and path.samefile(source)
            ):
                raise DataError(
                    f"{path} is the input. Write to another file, or allow -o to replace it with "
                    "--overwrite-input."
                )
            if path.resolve() in taken:
                raise DataError(f"{path} is named for two purposes; give each file its own name.")
            taken.add(path.resolve())


def check_picture(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _PICTURES:
        raise DataError(
            f"Cannot tell a picture format from the name {path.name!r}; end it in .png, .pdf or "
            ".svg."
        )


def reading_options(flags: dict[str, Any], groups: Iterable[Any]) -> Resolve:
    """Take the reader's flags out of ``flags``. Lists are split once the columns are known."""
    reading = {field.name: flags.pop(field.name) for field in dataclasses.fields(ReadOptions)}
    reading["na_values"] = markers(reading["na_values"])
    reading["limit"] = ranges(reading["limit"])
    reading["text"] = (*reading["text"], *flags["groups"], *groups)

    def with_names(columns: list[str]) -> ReadOptions:
        lists: dict[str, Any] = {
            name: names_in(reading[name], columns) for name in ("time", "text", "numeric")
        }
        SHELL.given |= {name: own for name, own in (reading | lists).items() if name in SHELL.given}
        return ReadOptions(**reading | lists)

    return with_names


def measurements(frame: Any) -> list[Any]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind == "f"]


def options_for(
    frame: pd.DataFrame, flags: dict[str, Any], groups: list[Any], across: Sequence[str] = ()
) -> dict[str, Any]:
    """Turn the remaining flags into ``Imputer`` options. ``groups`` are a saved model's."""
    options = imputer_options(flags, list(frame.columns), measurements(frame))
    SHELL.given |= {name: own for name, own in options.items() if name in SHELL.given}
    if "freq" not in options:
        check_repeats(frame, list(dict.fromkeys([*options.get("groups", groups), *across])))
    return options | time_option(frame)


def read_input(
    source: str,
    flags: dict[str, Any],
    saved_groups: Sequence[Any] = (),
    across: str | None = None,
    usual: dict[str, Any] | None = None,
) -> tuple[Loaded, dict[str, Any]]:
    """Read the file, and give the ``Imputer`` options that the flags ask for.

    ``usual`` are the reading options that a saved model remembers.
    """
    with_names = reading_options(flags, [*saved_groups, *as_list(across)])
    with progress(flags.get("progress") is not False, "Reading"):
        loaded = load_file(source, with_names([]), with_names, usual)
    SHELL.notes += loaded.notes
    for line in loaded.detected:
        say(SHELL.say(line))
    try:
        return loaded, options_for(loaded.frame, flags, list(saved_groups), as_list(across))
    except DataError as error:
        assert loaded.attempt is not None
        raise with_tried_advice(error, loaded.attempt) from None
