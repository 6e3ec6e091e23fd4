"""The command ``fill``."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem import Imputer, Result
from tsem._base.arrays import Ints
from tsem._base.atomic import replacing
from tsem._base.checks import as_list
from tsem._base.errors import DataError
from tsem._cli.common import measurements, read_input, say, say_counts
from tsem._cli.request import Request, columns_to_fill, with_extras
from tsem._files.reading import Loaded
from tsem._files.writing import format_of, style_for, write_table, write_text

# The options that act when filling, so they can differ from a saved model's.
_FILL_OPTIONS = {
    "method",
    "bounds",
    "max_gap",
    "extrapolate",
    "columns",
    "add_rows",
    "random_state",
    "n_jobs",
    "progress",
}
_DIGITS = 10  # of a fill in a text file


def fit_and_fill(
    data: Any, options: dict[str, Any], saved: Imputer | None
) -> tuple[Imputer, Result]:
    """Fill with a new model, or with the saved one."""
    if saved is None:
        imputer = Imputer(**options)
        return imputer, imputer.fit(data).fill(data)
    if fixed := [
        f"--{name.replace('_', '-')}"
        for name, value in options.items()
        if name not in _FILL_OPTIONS and value != getattr(saved, name)
    ]:
        raise DataError(
            f"{', '.join(fixed)} cannot differ from the saved model; leave it out, or fit again "
            "without --load-model."
        )
    return saved, saved.set_params(**options).fill(data)


def saved_groups(saved: Imputer | None) -> list[Any]:
    return [] if saved is None else as_list(saved.groups)


def _given_rows(given: pd.DataFrame, filled: pd.DataFrame, groups: list[Any]) -> Ints:
    """Number each filled row's place in the input, which keeps its order; -1 for an added row."""
    old, new = (
        pd.MultiIndex.from_arrays([frame.index, *(frame[name] for name in groups)])
        for frame in (given, filled)
    )
    is_given = np.ones(len(new), dtype=bool) if len(new) == len(old) else new.isin(old)
    return np.where(is_given, np.cumsum(is_given) - 1, -1)


def _write(frame: pd.DataFrame, path: Path, loaded: Loaded, rows: Ints) -> None:
    """Write a table in which each reading is spelled as it came."""
    style, spelling = style_for(loaded, path), dict[Any, Any]()
    for name in measurements(loaded.frame) if format_of(path) == "text" else ():
        is_reading = (rows >= 0) & loaded.frame[name].notna().to_numpy()[rows]
        own = np.full(len(frame), None)
        if name in loaded.spelling:
            own = loaded.spelling[name].to_numpy()[rows]
        for label in (name, f"{name}_lower", f"{name}_upper"):
            if label in frame and (label == name or label not in loaded.frame):
                spelling[label] = own.copy()
                fills = frame[label].to_numpy(dtype=float, na_value=np.nan)[~is_reading]
                spelling[label][~is_reading] = [
                    f"{fill:.{_DIGITS}g}".replace(".", style.decimal) for fill in fills
                ]
    if str(path) == "-":
        write_text(
            frame.reset_index(), sys.stdout.buffer, style._replace(needs_mark=False), spelling
        )
    else:
        write_table(frame, path, style, spelling)


def _write_outputs(request: Request, loaded: Loaded, imputer: Imputer, result: Result) -> None:
    """Write every file as a draft first, so that a failure changes none of them."""
    extras = request.extras(columns_to_fill(loaded.frame, imputer), loaded.frame.columns)
    tables = {
        request.output: with_extras(result.filled, *request.extra_frames(result), extras=extras)
    }
    if request.draws:
        draws = result.draws(request.draws, imputer.random_state)
        tables = dict(zip(request.draw_paths(), draws, strict=True)) | tables
    rows = _given_rows(loaded.frame, result.filled, as_list(imputer.groups))
    level = request.interval or 0.9
    with ExitStack() as drafts:

        def draft(path: Path) -> Path:
            return path if str(path) == "-" else drafts.enter_context(replacing(path))

        if request.plot is not None:
            result.plot(level=level).savefig(draft(request.plot), dpi=120)
        if request.report is not None:
            from tsem._report.page import report

            name, found = Path(request.source).name, loaded.detected + loaded.notes
            page = report(name, loaded.frame, found, imputer, result, level)
            draft(request.report).write_text(page, encoding="utf-8")
        if request.save_model is not None:
            imputer.save(draft(request.save_model))
        for path, table in tables.items():
            _write(table, draft(path), loaded, rows)


def fill_in_memory(request: Request, flags: dict[str, Any], saved: Imputer | None) -> None:
    loaded, options = read_input(request.source, flags, saved_groups(saved))
    imputer, result = fit_and_fill(loaded.frame, options, saved)
    steps = imputer.freq_.values() if isinstance(imputer.freq_, dict) else [imputer.freq_]
    say(
        f"Time step {', '.join(dict.fromkeys(step.freqstr for step in steps))}; "
        f"{len(result.filled) - len(loaded.frame):,} absent rows added"
    )
    _write_outputs(request, loaded, imputer, result)
    say_counts(result.summary())
    paths = (request.output, request.plot, request.report, request.save_model)
    if written := [str(path) for path in paths if path is not None and str(path) != "-"]:
        draws = f" and {request.draws} draws" if request.draws else ""
        say(f"\nWrote {', '.join(written)}{draws}")
