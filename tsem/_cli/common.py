"""What the commands share: reading the input, checking outputs, and talking."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from tsem._atomic import check_writable
from tsem._cli.options import imputer_options, markers, names_in
from tsem._errors import DataError
from tsem._files.reading import Loaded, ReadOptions, load_file
from tsem._preprocess.table import read_table, suggest_groups

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def say(text: str) -> None:
    click.echo(text, err=True)


def say_counts(counts: pd.DataFrame) -> None:
    names = {"left_open": "left open", "longest_gap": "longest gap (steps)"}
    say("\n" + counts.rename(columns=names).to_string())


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


def read_input(
    source: str, flags: dict[str, Any], saved_groups: Iterable[Any] = ()
) -> tuple[Loaded, dict[str, Any]]:
    """Read the file, taking its flags out of ``flags``. The rest become ``Imputer`` options."""
    reading = {field.name: flags.pop(field.name) for field in dataclasses.fields(ReadOptions)}
    reading["na_values"] = markers(reading["na_values"])
    reading["text"] = (*reading["text"], *flags["groups"], *saved_groups)

    def with_names(columns: list[str]) -> ReadOptions:
        lists: dict[str, Any] = {
            name: names_in(reading[name], columns) for name in ("time", "text", "numeric")
        }
        return ReadOptions(**reading | lists)

    loaded = load_file(source, with_names([]), with_names)
    for line in loaded.detected:
        say(line)
    frame = loaded.frame
    options = imputer_options(
        flags,
        list(frame.columns),
        [name for name, dtype in frame.dtypes.items() if dtype.kind == "f"],
    )
    if (
        not options.get("groups")
        and not saved_groups
        and "freq" not in options
        and (suggested := suggest_groups(read_table(frame, None, [])))
    ):
        raise DataError(
            "The timestamps repeat, as in a file with several series. Keep them apart with "
            f"--groups {','.join(map(str, suggested))} (or give --freq to average them)."
        )
    return loaded, options
