"""What the data suggests but cannot settle, and only its owner can."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from tsem._base.arrays import (
    Bools,
    Floats,
    correlations,
    end_rows,
    equal_runs,
    median,
    quantiles,
    runs,
)
from tsem._messages.advice import Option
from tsem._messages.note import Note, note
from tsem._method.guesses import Guesses
from tsem._method.kinds.amount import RAIN_NAMES
from tsem._method.kinds.kind import Column
from tsem._method.kinds.level import Level
from tsem._method.kinds.state import State
from tsem._method.model import SeriesModel
from tsem._method.series.coverage import never_read

_FEWEST = 30  # readings; a diagnosis from fewer would often be chance
_COMMON = 0.03  # of the slots, or of the readings; fewer zeros would hardly change a total
_SALES = "sales? sold revenue turnover takings orders? quantity qty purchases? tips"
_MOST_UNITS, _NEAR_POWER = 4, 0.25  # changes of unit; decades from a power of ten
_OFFSETS, _PARTS, _PART_ROWS = (
    (0, -0.5, 0.5, -1, 1, -2, 2),
    20,
    100,
)  # hours; of the record, and a day at least
_IN_STEP, _OUT_OF_STEP = 0.6, 0.3  # the correlation of changes, and its drop at the wrong offset


def _only_wet(column: Column, is_absent: Bools) -> bool:
    """Rain that is never zero, and mostly unread. Unnamed, its rows must come in odd bursts."""
    readings, seen = column.readings, ~np.isnan(column.values)
    if (
        len(readings) < _FEWEST
        or column.low <= 0
        or seen.mean() > 0.5
        or column.censored is not None
    ):
        return False
    if column.is_named(RAIN_NAMES):
        return bool(readings.mean() > median(readings))
    bursts = runs(seen)[1]
    is_showery = readings.mean() > 1.2 * median(readings) > 3 * column.low
    is_showery &= is_absent.mean() > 0.7 and len(bursts) >= _FEWEST and bursts.mean() > 1.7
    return bool(is_showery) and never_read(seen, column.times.days, column.step) is None


def _lacks_zeros(column: Column, is_absent: Bools) -> bool:
    """Tell a column that looks cut off at zero, where rows are absent here and there.

    It is a count whose least value, one unit, is common; or it is named for what is sold or falls.
    """
    values, counts = np.unique(column.readings, return_counts=True)
    if counts.sum() < _FEWEST or len(values) < 3 or column.low <= 0 or column.censored is not None:
        return False
    if len(runs(is_absent)[0]) < _FEWEST / 3 or is_absent.mean() < _COMMON:
        return False
    is_count = values[0] < 1.01 * np.diff(values).min() and counts[-1] < counts[0] / 2
    is_named = column.is_named(f"{RAIN_NAMES} {_SALES}") and values[0] < median(column.readings) / 2
    is_unread = never_read(~is_absent, column.times.days, column.step) is not None
    return bool(is_named or (is_count and counts[0] > _COMMON * counts.sum() and not is_unread))


def _zero_notes(guesses: Guesses, model: SeriesModel) -> Iterator[Note]:
    is_empty, is_absent = np.isnan(guesses.window.values).all(axis=1), guesses.window.is_absent
    is_absent = np.zeros_like(guesses.window.counted) if is_absent is None else is_absent
    for column, kind in zip(guesses.given, model.encoding.kinds, strict=True):
        is_wet = isinstance(kind, Level) and _only_wet(column, np.asarray(is_empty))
        are_gaps_absent = 2 * is_absent.sum() > np.isnan(column.values).sum()
        if are_gaps_absent and (
            is_wet or (isinstance(kind, Level | State) and _lacks_zeros(column, is_absent))
        ):
            yield note(
                "perhaps_zero", Option("absent", {column.name: "zero"}), columns=[column.name]
            )
        elif is_wet:
            yield note("only_wet", Option("bounds", {column.name: (0, 0)}), columns=[column.name])


def _unit_change(column: Column) -> tuple[int, float] | None:
    """Find the first row after which the readings keep their shape at another power of ten."""
    rows = np.flatnonzero(np.abs(column.values) > 0)
    sizes = np.log10(np.abs(column.values[rows]))
    if len(sizes) < 2 * _FEWEST or np.ptp(ends := quantiles(sizes, 0.03, 0.97)) < 1 - _NEAR_POWER:
        return None
    is_high = scipy.ndimage.median_filter(sizes, _FEWEST + 1, mode="reflect") > np.mean(ends)
    starts, lengths = equal_runs(1.0 * is_high)
    if not 1 < len(starts) <= _MOST_UNITS + 1 or lengths.min() < _FEWEST:
        return None
    low, high = (np.array(quantiles(sizes[is_high == side], 0.1, 0.5, 0.9)) for side in (0, 1))
    shift, start = high[1] - low[1], int(starts[1])
    jump = median(sizes[start : start + 5]) - median(sizes[start - 5 : start])
    is_alike = high[0] > low[2] and 0.5 < np.ptp(high) / (np.ptp(low) + 1e-300) < 2
    is_power = round(shift) >= 1 and abs(shift - round(shift)) < _NEAR_POWER
    if is_alike and is_power and abs(jump) > 0.7 * shift:
        return int(rows[start]), 10.0 ** round(shift)
    return None


def _clock_change(
    own: Floats, other: Floats, lags: list[int], parts: int
) -> tuple[int, int] | None:
    """Find a row from which two columns' changes match best at another lag, and by how much."""
    size, fits = len(own) // parts, []
    for lag in lags:
        pair = np.array([own, np.roll(other, lag)])[:, : parts * size].reshape(2, parts, size)
        first, second = np.nan_to_num(pair + 0 * pair[::-1])
        norm = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1)) + 1e-300
        fits.append(
            np.abs((first * second).sum(axis=1)) / norm * ((first != 0).sum(axis=1) >= _FEWEST)
        )
        if fits[0].min() > 1 - _OUT_OF_STEP:  # No other lag can do much better.
            return None
    table = np.array(fits)
    clear = np.flatnonzero(table.max(axis=0) > _IN_STEP)
    best = table.argmax(axis=0)[clear]
    spells = (
        [
            (best[a], clear[a : a + count])
            for a, count in zip(*equal_runs(best.astype(float)), strict=True)
            if count > 1
        ]
        if len(best)
        else []
    )
    for (old, before), (new, after) in pairwise(spells):
        gains = table[new] - table[old]
        if min(-gains[before].mean(), gains[after].mean()) > _OUT_OF_STEP:
            return int((before[-1] + 1 + after[0]) * size // 2), lags[new] - lags[old]
    return None


def _clocks(columns: list[Column], model: SeriesModel) -> Iterator[Note]:
    hours = 24 * model.grid.step.days
    lags = [
        round(each / hours)
        for each in _OFFSETS
        if hours <= 1 and abs(each / hours - round(each / hours)) < 1e-6
    ]
    if len(lags) < 2 or len(columns) < 2:
        return
    if (parts := min(_PARTS, int(len(columns[0].values) / max(_PART_ROWS, 24 / hours)))) < 4:
        return
    values = np.column_stack([column.values for column in columns])
    changes, alike = np.diff(values, axis=0), np.abs(correlations(values)[0]) - np.eye(len(columns))
    pairs = {
        tuple(sorted((j, int(own.argmax())))) for j, own in enumerate(alike) if own.max() > _IN_STEP
    }
    for i, j in sorted(pairs):
        if found := _clock_change(changes[:, i], changes[:, j], lags, parts):
            names, time = [columns[i].name, columns[j].name], _stamp(model, columns[i], found[0])
            yield note("clock_change", columns=names, hours=abs(found[1]) * hours, time=time)


def _stamp(model: SeriesModel, column: Column, row: int) -> Any:
    return model.grid.stamps_at(column.times.steps[[row]])[0]


def _strangers(columns: list[Column]) -> list[Column]:
    """Find the columns that are never read together with any that goes on beyond their own time."""
    seen = np.column_stack([~np.isnan(column.values) for column in columns])
    (first, last), found = end_rows(seen), []
    is_real = seen.sum(axis=0) >= _FEWEST
    for j in np.flatnonzero(is_real):
        beyond = is_real & ((first < first[j] - _FEWEST) | (last > last[j] + _FEWEST))
        if beyond.any() and not (beyond & (first <= last[j]) & (last >= first[j])).any():
            found.append(columns[j])
    return found


def diagnose(guesses: Guesses, model: SeriesModel) -> Iterator[Note]:
    kinds = zip(guesses.columns, model.encoding.kinds, strict=True)
    levels = [column for column, kind in kinds if isinstance(kind, Level)]
    yield from _zero_notes(guesses, model)
    if guesses.window.offsets:  # The rest look for a moment at which one record changes.
        return
    for own in guesses.given:
        if found := _unit_change(own):
            time = _stamp(model, own, found[0])
            yield note("unit_change", columns=[own.name], factor=found[1], time=time)
    yield from _clocks(levels, model)
    for column in _strangers(levels) if levels else ():
        yield note("no_overlap", columns=[column.name])
