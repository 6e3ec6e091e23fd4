"""Stretches that someone has filled with straight lines. They would pass for calm spells."""

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs

_SHORTEST, _AROUND, _BY_CHANCE = 8, 50, 1e-11  # readings; on each side; for so many on one line
_ROUGH, _FEWEST_BESIDE = 4, 15  # roundings of curvature beside it, which no smooth curve has
_MOST_DIGITS, _PROBED = 7, 300  # those of single precision; readings that show them all


def rounding_of(readings: Floats) -> float:
    """Give the last decimal place that is used, or else that of single precision."""
    some, largest = readings[:: -(-len(readings) // _PROBED)], float(np.abs(readings).max())
    units = 10.0 ** (np.ceil(np.log10(largest)) - np.arange(_MOST_DIGITS))
    counts = some / units[:, None]
    is_whole = (np.abs(counts - np.rint(counts)) < 1e-6).all(axis=1)
    return float(units[is_whole.argmax()] if is_whole.any() else units[-1])


def curvatures_and_lines(rows: Ints, readings: Floats, unit: float) -> tuple[Floats, Bools]:
    """Give each inner reading's curvature, in roundings, and mark the long runs without any."""
    steps = np.diff(rows)
    curvatures = (
        np.abs(np.diff(np.diff(readings) / steps)) / (1 / steps[:-1] + 1 / steps[1:]) / unit
    )
    lines = curvatures <= 1 + 1e-6
    lengths = runs(lines)[1]
    lines[lines] = np.repeat(lengths >= _SHORTEST, lengths)
    return curvatures, lines


def on_straight_lines(rows: Ints, readings: Floats, unit: float) -> Bools:
    """Mark the inner readings of sloping lines, where the column is otherwise rough."""
    found = np.zeros(len(rows), dtype=bool)
    curvatures, lines = curvatures_and_lines(rows, readings, unit)
    for start, length in zip(*(each.tolist() for each in runs(lines)), strict=True):
        own = slice(start, start + length + 2)
        ends = [start, start + length + 1]
        chord = np.interp(rows[own], rows[ends], readings[ends])
        if (
            abs(chord[-1] - chord[0]) <= 2 * unit
            or np.abs(readings[own] - chord).max() > 1.001 * unit
        ):
            continue
        sides = (
            slice(max(0, start - _AROUND), start),
            slice(start + length, start + length + _AROUND),
        )
        beside = [curvatures[side][~lines[side]] for side in sides]
        chances = [
            (np.sum(own <= _ROUGH) + 1) / (len(own) + 2)
            for own in beside
            if len(own) >= _FEWEST_BESIDE
        ]
        chance = max(chances, default=1.0)
        found[start + 1 : start + length + 1] = chance**length < _BY_CHANCE
    return found
