"""The command ``fill``."""

from contextlib import ExitStack
from copy import copy
from pathlib import Path
from typing import Any

import pandas as pd

from tsem import Imputer, Result
from tsem._base.atomic import replacing
from tsem._base.checks import as_list
from tsem._base.runtime import progress
from tsem._cli.common import read_input, say, say_counts
from tsem._cli.fill.job import job_for
from tsem._cli.fill.request import Request, columns_to_fill
from tsem._cli.fill.tables import Tables
from tsem._cli.notes import SHELL
from tsem._files.options import TIME_OPTIONS
from tsem._files.writing import format_of, write_table
from tsem._frames.forms.form import TIME_READING
from tsem._frames.time.field import step_in_words
from tsem._messages.advice import Option
from tsem._messages.errors import DataError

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
    "history",
}


def _fitted(data: Any, options: dict[str, Any], saved: Imputer | None, learns: bool) -> Imputer:
    if saved is None:
        return Imputer(**options).partial_fit(data) if learns else Imputer(**options).fit(data)
    if fixed := [
        SHELL.spell(Option(name))
        for name, value in options.items()
        if name not in _FILL_OPTIONS and value != getattr(saved, name)
    ]:
        raise DataError(
            f"{', '.join(fixed)} cannot differ from the saved model; leave it out, or "
            + ("name a new model file." if learns else "fit again without --load-model.")
        )
    SHELL.offered = set(SHELL.offered or ()) - (set(saved.get_params()) - _FILL_OPTIONS)
    imputer: Imputer = saved.set_params(**options)
    return imputer.partial_fit(data) if learns else imputer


def _without(frame: pd.DataFrame, suspect: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    return frame.assign(**{name: frame[name].mask(suspect[name].to_numpy()) for name in names})


def fit_and_fill(
    data: Any, options: dict[str, Any], saved: Imputer | None, request: Request, totals: Any
) -> tuple[Imputer, Result, Any]:
    """Fill with a new model, or with the saved one. Also give the suspect readings."""
    imputer = _fitted(data, options, saved, request.update_model is not None)
    if not (request.flags or request.refill_suspect):
        return imputer, imputer.fill(data, totals=totals), None
    # With no column to fill, this only adds the rows and looks for faults.
    checked = copy(imputer).set_params(columns=[]).fill(data)
    if request.refill_suspect:
        rows, names = checked.filled, columns_to_fill(data, imputer)
        is_lazy = hasattr(rows, "map_partitions")
        data = (
            rows.map_partitions(_without, checked.suspect, names, meta=rows)
            if is_lazy
            else _without(rows, checked.suspect, names)
        )
    return imputer, imputer.fill(data, totals=totals), checked.suspect


def saved_groups(saved: Imputer | None) -> list[Any]:
    return [] if saved is None else as_list(saved.groups)


def _usual_reading(saved: Imputer | None) -> dict[str, Any]:
    if saved is None:
        return {}
    own = {"time": saved.time} | saved._fitted.time_reading  # noqa: SLF001
    return {name: own[name] for name in TIME_OPTIONS if own.get(name)}


def _write_outputs(output: Tables, imputer: Imputer) -> None:
    """Write every file as a draft first, so that a failure changes none of them."""
    request, loaded, result = output.request, output.loaded, output.result
    draws = result.draws(request.draws, imputer.random_state) if request.draws else []
    tables = dict(zip(request.draw_paths(), map(output.draw, draws), strict=True))
    tables[request.output] = output.main()
    originals, level = output.originals(), request.interval or 0.9
    with ExitStack() as drafts:

        def draft(path: Path) -> Path:
            return path if str(path) == "-" else drafts.enter_context(replacing(path))

        if request.plot is not None:
            result.plot(level=level).savefig(
                draft(request.plot), dpi=120, format=request.plot.suffix[1:].lower()
            )
        if request.report is not None:
            from tsem._report.page import report

            name, read = Path(request.source).name, list(map(SHELL.say, loaded.detected))
            page = report(result, output.job.data, name, list(SHELL.notes), SHELL, level, read)
            draft(request.report).write_text(page, encoding="utf-8")
        if request.save_model is not None:
            imputer.save(draft(request.save_model))
        with progress(imputer.progress, "Writing"):
            for path, own in tables.items():
                write_table(own, path, draft(path), loaded, originals)


def fill_in_memory(request: Request, flags: dict[str, Any], saved: Imputer | None) -> None:
    totals = request.known_totals(flags, saved_groups(saved))
    loaded, options = read_input(
        request.source, flags, saved_groups(saved), request.across, _usual_reading(saved)
    )
    if loaded.netcdf is not None and format_of(request.output) != "netcdf":
        loaded.netcdf.refuse_other_calendar()
    job = job_for(loaded, options, request, saved)
    job.data.attrs[TIME_READING] = loaded.time_reading
    request.extras(job.to_fill, job.known.data.columns, [])  # A clash is refused early.
    imputer, result, suspect = fit_and_fill(job.data, job.options, saved, request, totals)
    output = Tables(request, loaded, job, result, suspect)
    steps = imputer.freq_.values() if isinstance(imputer.freq_, dict) else [imputer.freq_]
    say(
        f"Time step {', '.join(dict.fromkeys(map(step_in_words, steps)))}; "
        f"{(output.rows < 0).sum():,} absent rows added"
    )
    _write_outputs(output, imputer)
    say_counts(output.counts(), loaded.frame.columns[loaded.frame.count() == 0])
    SHELL.say_notes()
    paths = (request.output, request.plot, request.report, request.save_model)
    if written := [str(path) for path in paths if path is not None and str(path) != "-"]:
        draws = f" and {request.draws} draws" if request.draws else ""
        say(f"\nWrote {', '.join(written)}{draws}")
