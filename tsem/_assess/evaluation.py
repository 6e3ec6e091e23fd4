"""Hide known readings, refit, and measure the errors."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from tsem._assess.blind_spots import blind_spots
from tsem._assess.gap_totals import totals_held
from tsem._assess.hiding import choose_hidden, without
from tsem._assess.missingness import clear_findings
from tsem._assess.scores import Evaluation
from tsem._base.arrays import Bools, Floats, interpolate, nearest_readings
from tsem._base.checks import as_labels, check_level, is_count, require, seed_from
from tsem._frames.forms.recognition import as_frame
from tsem._frames.gaps import placed_series, with_absent_rows
from tsem._frames.limits.alignment import without_censored
from tsem._frames.table import Table, read_table
from tsem._imputer import Imputer
from tsem._messages.errors import DataError, DataWarning
from tsem._messages.telling import notes_of, telling
from tsem._method.kinds.angle import Angle
from tsem._method.option_checks import check_names
from tsem._result import Result
from tsem.plot._check import LINEAR, TSEM

# The mean pinball loss over evenly spread quantiles is half the CRPS.
_QUANTILES = (np.arange(20) + 0.5) / 20


def _lines_and_gaps(
    table: Table, freq: Any, causal: bool, turns: dict[Hashable, float]
) -> tuple[Floats, Floats, Floats]:
    """For each cell, the straight line across its gap, and that gap's length and number."""
    (lines, lengths, numbers), first = np.full((3, *table.values.shape), np.nan), 0
    usual = pd.DataFrame(table.values).median().to_numpy()  # for a series without a reading
    for key, placed in placed_series(table, freq, []):
        values = placed.values.copy()
        before, after = nearest_readings(~np.isnan(values))
        for j, name in enumerate(table.names):
            if (turn := turns.get(name)) is not None:
                seen = ~np.isnan(values[:, j])
                values[seen, j] = np.unwrap(values[seen, j], period=turn)
        line = np.where(np.isnan(values).all(axis=0), usual, interpolate(values, hold=causal))
        lines[table.groups[key]] = line[placed.slots]
        lengths[table.groups[key]] = np.maximum(after - before - 1, 1)[placed.slots]
        numbers[table.groups[key]] = first + before[placed.slots]
        first += len(values) + 1
    return lines, lengths, numbers


def _fillers(fillers: Any) -> dict[str, Callable[[Any], Any]]:
    listed = (
        []
        if fillers is None
        else fillers
        if isinstance(fillers, Mapping | list | tuple)
        else [fillers]
    )
    named = (
        dict(listed)
        if isinstance(listed, Mapping)
        else {getattr(each, "__name__", type(each).__name__): each for each in listed}
    )
    usable = all(callable(each) or hasattr(each, "fit_transform") for each in named.values())
    require(
        usable and len(named) == len(listed) and not {TSEM, LINEAR} & set(named),
        "fillers",
        fillers,
        f"a dict of functions or transformers, with names other than {TSEM!r} and {LINEAR!r}",
    )
    return {name: getattr(each, "fit_transform", each) for name, each in named.items()}


def _values_from(label: str, output: Any, table: Table) -> Floats:
    """Take the numbers out of what a user's filler gave back."""
    if table.form.labelled and not isinstance(output, np.ndarray | pd.Series):
        output = as_frame(output, None, [], table.schema.time and table.schema.time.name)[0]
    if isinstance(output, np.ndarray) and output.ndim == 3:
        output = output.reshape(-1, output.shape[2])
    if isinstance(output, pd.DataFrame) and set(table.names) <= set(output.columns):
        output = output[table.names]
        if (
            table.frame.index.is_unique
            and output.index.is_unique
            and table.frame.index.isin(output.index).all()
        ):
            output = output.reindex(table.frame.index)
    values = pd.DataFrame(output).to_numpy(dtype=float, na_value=np.nan)
    if values.shape != table.values.shape:
        raise DataError(
            f"The filler {label!r} gave back the shape {values.shape}; it must return the data's "
            f"{table.values.shape}, filled."
        )
    return np.asarray(values)


def _towards(values: Floats, target: Floats, turn: float | None) -> Floats:
    """Move angles by whole turns to lie nearest the target."""
    return values if turn is None else target + (values - target + turn / 2) % turn - turn / 2


def _trial(
    table: Table,
    hidden: Bools,
    imputer: Imputer,
    fillers: dict[str, Callable[[Any], Any]],
    level: float,
    freq: Any,
) -> tuple[pd.DataFrame, dict[Hashable, Bools], Result]:
    """Fill one hidden set; a row for each hidden reading and method. Also check the totals."""
    options, gappy = imputer._options(), without(table, hidden)
    gappy_table = read_table(gappy, options.groups, [], options.time)
    result = imputer._fit_and_fill(gappy)
    filled = result._output.in_memory()
    turns = {
        name: kind.turn
        for name in table.names
        for kind in filled.kinds_of(name)
        if isinstance(kind, Angle)
    }
    lines, lengths, numbers = _lines_and_gaps(gappy_table, freq, options.causal, turns)
    rivals = {LINEAR: lines} | {
        label: _values_from(label, fill(table.form.restore(gappy.copy())), table)
        for label, fill in fillers.items()
    }
    quantiles = filled.quantiles(np.append([(1 - level) / 2, 0.5, (1 + level) / 2], _QUANTILES))
    found = []
    for name, cells in filled.cells.items():
        j, turn = table.names.index(name), turns.get(name)
        scored = hidden[cells, j]
        rows, (lower, median, upper, *grid) = cells[scored], quantiles[name][:, scored]
        truth = _towards(table.values[rows, j], median, turn)
        misses = truth - np.array(grid)
        crps = 2 * (misses * (_QUANTILES[:, None] - (misses < 0))).mean(axis=0)
        common = {
            "column": pd.Index([name], tupleize_cols=False).repeat(len(rows)),
            "time": table.time[rows],
            "gap": lengths[rows, j],
            "truth": truth,
        }
        slack = 1e-12 * np.abs(truth)
        own = {
            "method": TSEM,
            "fill": _towards(filled.fills[name][scored], truth, turn),
            "covered": 1.0 * ((lower - slack <= truth) & (truth <= upper + slack)),
            "crps": crps,
        }
        found.append(pd.DataFrame(common | own))
        for label, values in rivals.items():
            fill = _towards(values[rows, j], truth, turn)
            found.append(
                pd.DataFrame(
                    common
                    | {
                        "method": label,
                        "fill": fill,
                        "covered": np.nan,
                        "crps": np.abs(fill - truth),
                    }
                )
            )
    if not sum(map(len, found)):
        raise DataError(
            "No hidden reading was filled, so there is nothing to score; use more data or a "
            "larger share."
        )
    totals = totals_held(filled, table, np.where(hidden, numbers, np.nan), level)
    return pd.concat([each for each in found if len(each)], ignore_index=True), totals, result


def _tolerances(tolerance: Any, names: list[Hashable]) -> dict[Hashable, float]:
    if tolerance is None:
        return {}
    found = dict(tolerance) if isinstance(tolerance, Mapping) else dict.fromkeys(names, tolerance)
    require(
        all(
            name in names and isinstance(own, int | float | np.number) and own > 0
            for name, own in found.items()
        ),
        "tolerance",
        tolerance,
        "a positive number, or a dict of them by numeric column",
    )
    return found


def evaluate(
    frame: Any,
    *,
    pattern: str = "mixed",
    share: float = 0.1,
    repeats: int | None = None,
    level: float = 0.9,
    tolerance: float | Mapping[Hashable, float] | None = None,
    fillers: Any = None,
    random_state: Any = 0,
    **options: Any,
) -> Evaluation:
    """Measure how wrong the fills are on this data.

    Readings are hidden before anything is fitted or lagged, and the model is fitted anew each time.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time.
    pattern : str, default "mixed"
        How to hide readings; see ``hide``.
    share : float, default 0.1
        The share hidden in each repeat.
    repeats : int, optional
        How many times to hide and refit. By default 1 to 5, more for small data.
    level : float, default 0.9
        The probability of the intervals whose coverage is measured.
    tolerance : float or dict by column, optional
        The mean absolute error that you can accept, in the data's units. The summary then gives
        the longest gap that keeps within it.
    fillers : dict, optional
        Other fillers to compare, by name: functions from gappy data to filled data, or
        scikit-learn transformers.
    random_state : int, Generator or None, default 0
        Seeds the hiding.
    **options
        Those of ``Imputer``. ``max_gap`` and ``add_rows`` are ignored, so that every gap length is
        measured.

    Returns
    -------
    Evaluation
        With ``scores``, ``by_gap``, ``summary()`` and ``plot()``. Print it for a verdict in words,
        which also says how often the intervals held the total of a hidden gap, and names a clear
        finding of ``missingness``.
    """
    seed = seed_from(random_state)
    options.update(max_gap=None, add_rows=False, random_state=seed)
    imputer = Imputer(**options)
    settings = imputer._options()
    with telling(imputer._voice()) as notes:
        table = without_censored(read_table(frame, settings.groups, notes, settings.time))
        if table.schema.is_panel:
            imputer.set_params(groups=table.schema.group_names, shared=True)
        shared = bool(imputer.shared and table.schema.group_names)
        freq = table.shared_freq(settings.freq) if shared else settings.freq
        check_names(settings, table.names, list(table.frame.columns))
        if settings.has_zeros:
            zeros = list(compress(table.names, settings.zeros(table.names)))
            table = with_absent_rows(table, freq, zeros)
        tolerances = _tolerances(tolerance, table.names)
        require(repeats is None or is_count(repeats), "repeats", repeats, "a positive integer")
        rivals, rng, level = _fillers(fillers), np.random.default_rng(seed), check_level(level)
        wanted = [
            settings.columns is None or name in as_labels(settings.columns, table.names)
            for name in table.names
        ]

        trials = []
        totals: dict[Hashable, list[bool]] = defaultdict(list)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", DataWarning)
            for _ in range(repeats or int(np.clip(20_000 // len(table.frame), 1, 5))):
                cells, held, result = _trial(
                    table,
                    choose_hidden(table, pattern, share, rng, shared=shared) & wanted,
                    imputer,
                    rivals,
                    level,
                    freq,
                )
                trials.append(cells)
                for name, own in held.items():
                    totals[name] += own.tolist()
        heard = [own for each in said for own in notes_of(each.message)]
        notes += [each for each in heard if each.topic != "never_had"]  # Hiding causes that.
    cells = pd.concat(trials, ignore_index=True)
    untested = blind_spots(table, freq, cells.groupby("column", sort=False)["gap"].max())
    ljung_box, findings = result.summary()["ljung_box_p"], list(clear_findings(table, freq))
    return Evaluation(cells, level, tolerances, ljung_box, untested, dict(totals), findings)
