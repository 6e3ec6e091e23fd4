"""Hidden readings test the guesses: a quick model with them, against one without."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tsem._base.arrays import Bools, Floats, correlations, interpolate
from tsem._messages.errors import DataError
from tsem._method.faults.screen import SOUND, SPIKE, OutlierDetector
from tsem._method.fold.corrections import to_hide
from tsem._method.fold.window_fill import WindowFill
from tsem._method.guesses import Guesses
from tsem._method.kinds.kind import Column, Kind
from tsem._method.kinds.level import Level
from tsem._method.kinds.register import find_registers
from tsem._method.model import SeriesModel
from tsem._method.options import Options
from tsem._method.series.surroundings import Wanted, no_readings, surroundings_of
from tsem._method.series.windows import Window
from tsem._method.stacking.comparison import error_ratio, is_clearly_worse

_COMPANIONS = 2  # for each column on trial; more would cost time, and help both sides alike
_MOST_ROWS, _MASKS = 4000, 3  # of calibration's hiding, which are hidden at once
_MOST_ROUNDS, _ENOUGH_GAPS, _LEVEL_PEGGING = 4, 60, 1.1  # A guess that keeps up so well passes.
_SPELLS: tuple[str, ...] = ("stuck", "zero")  # the patterns that stay where spikes are trusted
_FEWEST_SPIKES = 6  # in the same rows as another column's; fewer could not be told from chance


Fit = Callable[[Guesses, Options], SeriesModel]
Fill = Callable[[SeriesModel, Window, list[Wanted]], WindowFill]


def _on_trial(guesses: Guesses) -> tuple[list[int], list[int]]:
    """List the columns whose kind is in question, and those whose faults are.

    Spikes can only be worth keeping if they foretell those of another column.
    """
    registers = find_registers(guesses.columns, guesses.kinds)  # Their use is evidence enough.
    kinds = [
        j
        for j, (column, kind) in enumerate(zip(guesses.columns, guesses.kinds, strict=True))
        if kind.found and column.kind == "auto" and column.turn is None and j not in registers
    ]
    assert guesses.window.faults is not None
    spikes = guesses.window.faults == SPIKE
    shared = spikes[spikes.sum(axis=1) > 1].sum(axis=0)
    return kinds, [j for j in np.flatnonzero(shared >= _FEWEST_SPIKES).tolist() if j not in kinds]


def _part(guesses: Guesses, tried: list[int]) -> tuple[Window, list[int]]:
    """Cut out the rows where the columns on trial change most, and their closest companions."""
    window = guesses.window
    moves = np.abs(np.diff(interpolate(window.values[:, tried], hold=True), axis=0)) > 0
    totals = np.append([0, 0], np.cumsum((moves / (moves.sum(axis=0) + 1)).sum(axis=1)))
    size = min(_MOST_ROWS, len(window.values))
    start = int((totals[size:] - totals[:-size]).argmax())
    if offsets := window.offsets:  # Whole series, as far as they fit.
        start = int(offsets.edges[offsets.numbers[start]])
        size -= int(offsets.is_blank[start + size - 1])
    window = window.take(slice(start, start + size))
    closeness = np.abs(correlations(window.sound())[0][tried])
    closest = np.argsort(-closeness, axis=1)[:, : _COMPANIONS + 1]
    has_readings = np.count_nonzero(~np.isnan(window.sound()), axis=0)
    return window, [j for j in np.union1d(tried, closest).tolist() if has_readings[j]]


def _gappy(part: Window, places: list[int], hidden: Bools) -> Window:
    assert part.faults is not None
    values = np.where(hidden, np.nan, part.values[:, places])
    return Window(part.grid, values, part.slots, part.counted, part.faults[:, places])


def _quick_model(
    guesses: Guesses, gappy: Window, places: list[int], options: Options, fit: Fit
) -> SeriesModel:
    quick = replace(options, model="joint", n_components=1, rank=None, lags=[1, 2], max_iter=2)
    quick = replace(quick, robust=False, calibrate=False)
    times, censored = gappy.grid.times(gappy.slots), np.zeros(gappy.values.shape, dtype=bool)
    columns = [
        replace(guesses.columns[j], values=values, times=times, robust=False, offsets=gappy.offsets)
        for j, values in zip(places, gappy.sound().T, strict=True)
    ]
    kinds = [guesses.kinds[j] for j in places]
    own = Guesses(OutlierDetector(()), gappy, censored, columns, columns, kinds, {})
    return fit(own, quick)


def _fills(model: SeriesModel, gappy: Window, hidden: Bools, fill: Fill) -> Floats:
    # The parts of a long series' sample are filled as if they followed each other.
    slots = gappy.slots[0] + np.arange(len(hidden))
    nothing = no_readings(hidden.shape[1], slots[-1] + 1)
    ends = (nothing._replace(last=nothing.last + slots[0]), nothing)
    in_order = Window(gappy.grid, gappy.sound(), slots, slots >= 0)
    wanted = [
        Wanted(slots[own], surroundings_of(in_order, i, slots[own], ends, model.causal), None)
        for i, own in enumerate(hidden.T)
    ]
    fills = np.full(hidden.shape, np.nan)
    fills.T[hidden.T] = np.concatenate(fill(model, gappy, wanted).fills(median=False))
    return fills


def _misses(kind: Kind, column: Column, errors: Floats) -> Floats:
    """Score each hidden gap of a column, with the guesses and without: (2, gaps)."""
    rows = np.flatnonzero(~np.isnan(errors).any(axis=0))
    gaps = np.cumsum(np.diff(rows, prepend=-2) > 1) - 1
    return np.array([kind.misses(column, each[rows], gaps) for each in errors], dtype=float)


def _rounds(
    guesses: Guesses, kinds: list[int], faults: list[int], options: Options, fit: Fit, fill: Fill
) -> Iterator[dict[int, tuple[Kind, Floats]]]:
    """Hide readings again and again, and give the misses in each column on trial."""
    part, places = _part(guesses, kinds + faults)
    assert part.faults is not None
    levels = [Level if j in kinds else kind for j, kind in enumerate(guesses.kinds)]
    is_tried = (part.faults == SPIKE) & np.isin(np.arange(len(levels)), faults)
    trusted = part._replace(faults=part.faults * ~is_tried)
    rng, missing = np.random.default_rng(0), np.isnan(part.values[:, places])
    # A hidden reading of a stuck spell only repeats the fault, and lone spikes tell nothing.
    is_fair = ((part.faults == SOUND) | is_tried)[:, places] & part.counted[:, None]
    sides = [(guesses, part), (guesses._replace(kinds=levels), trusted)]
    models: list[SeriesModel] = []
    # Less hangs on columns that have nothing to fill.
    for _ in range(_MOST_ROUNDS if np.isnan(guesses.window.values[:, kinds + faults]).any() else 2):
        hidden = (
            np.any([to_hide(missing, rng, part.offsets) for _ in range(_MASKS)], axis=0) & is_fair
        )
        hidden &= hidden.sum(axis=0) < (~missing & is_fair).sum(axis=0) / 2
        windows = [_gappy(own, places, hidden) for _, own in sides]
        try:
            # So small a model cannot learn a long record's readings by heart.
            if not models or len(hidden) < _MOST_ROWS:
                models = [
                    _quick_model(own, gappy, places, options, fit)
                    for (own, _), gappy in zip(sides, windows, strict=True)
                ]
            fills = [_fills(*each, hidden, fill) for each in zip(models, windows, strict=True)]
        except DataError:  # What cannot be tried stands as it looks.
            return
        errors = np.array(fills) - part.values[:, places]
        yield {
            j: (kind, _misses(kind, guesses.columns[j], errors[:, :, i]))
            for i, (j, kind) in enumerate(zip(places, models[0].encoding.kinds, strict=True))
            if j in kinds + faults
        }


def try_guesses(guesses: Guesses, options: Options, fit: Fit, fill: Fill) -> Guesses:
    """Drop the kinds and the sets of faults that do clearly worse than the plain treatment."""
    kinds, faults = _on_trial(guesses)
    misses = dict.fromkeys(kinds + faults, np.zeros((2, 0)))
    dropped, verdicts = set(), {}
    for found in _rounds(guesses, kinds, faults, options, fit, fill) if misses else []:
        is_open = False
        for j, (kind, new) in found.items():
            own, plain = misses[j] = np.hstack([misses[j], new])
            ratio = error_ratio(own, plain, kind.miss_power)
            verdicts[j] = f"In {len(own):,} hidden gaps its error was {ratio:.2f} times a level's."
            if is_clearly_worse(own, plain, kind.miss_power):
                dropped.add(j)
            is_open |= j not in dropped and (ratio > _LEVEL_PEGGING or len(own) < _ENOUGH_GAPS)
        if not is_open:
            break
    chosen = [Level if j in dropped else kind for j, kind in enumerate(guesses.kinds)]
    patterns = dict.fromkeys(dropped.intersection(faults), _SPELLS)
    return guesses._replace(kinds=chosen, verdicts=verdicts).with_patterns(patterns, options.causal)
