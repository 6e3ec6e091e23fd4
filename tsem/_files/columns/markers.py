"""Numbers that stand for a missing value."""

import re

import numpy as np

from tsem._base.arrays import Floats, Ints, equal_runs
from tsem._files.text.numbers import read_numbers
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

_FEWEST_OTHERS, _CLEAR = 5, 5  # values; times their spacing


def _is_code(value: float) -> bool:
    """Tell codes such as -9999, 999.9, 99 and -6999, which formats reserve for missing values."""
    return (
        re.fullmatch(r"-?9{2,}(\.9*)?|-[67]999|-?8{4,}|-?32767|-32768|65535", f"{value:.7g}")
        is not None
        or abs(value) >= 1e30
    )


def _is_small_code(value: float) -> bool:
    return re.fullmatch(r"-0\.9{2,}|-9\.9+", f"{value:.7g}") is not None


def _is_round(value: float) -> bool:
    return value < 0 and re.fullmatch(r"-[1-9]0+", f"{value:g}") is not None


def _extremes(distinct: Floats, counts: Ints, known: set[float]) -> tuple[list[float], list[float]]:
    """Sort the values at a column's two ends into sure markers and suspects.

    ``known`` holds the markers that other columns of the file surely have.
    """
    sure: list[float] = [
        float(value)
        for value in distinct[:3]
        if value <= -999
        and _is_code(value)
        and not ((distinct < value / 2) & (distinct > value)).sum() > 2
    ]
    counts, distinct = counts[~np.isin(distinct, sure)], distinct[~np.isin(distinct, sure)]
    if len(distinct) == 1 and (distinct[0] in known or _is_code(distinct[0])):
        return (
            ([*sure, float(distinct[0])], [])
            if known or abs(distinct[0]) >= 999
            else (sure, [float(distinct[0])])
        )
    suspects = []
    for end in (0, -1, 0, -1):
        if len(distinct) < 2:
            break
        value, repeated = float(distinct[end]), counts[end] > 1
        others = distinct[1:] if end == 0 else distinct[:-1]
        # A marker at the other end must not widen the range that this one is measured by.
        core = [
            each
            for each in others[[0, 1 % len(others), -2 % len(others), -1]]
            if not _is_code(each) and each not in known
        ] or others
        nearest = min(abs(float(each) - value) for each in others[[0, -1]])
        distance = nearest / max(float(max(core)) - float(min(core)), 1e-300)
        code, lone_negative = _is_code(value), value < 0 <= others[0]
        # A code stands clear of a column that it would otherwise merely take under zero.
        is_clear = (
            lone_negative
            and repeated
            and nearest > _CLEAR * np.median(np.diff(others[:_FEWEST_OTHERS], prepend=value))
        )
        is_clear &= len(others) >= _FEWEST_OTHERS
        if (
            (
                code
                and distance > (1 if abs(value) >= 999 else 2)
                and (repeated or abs(value) >= 999)
            )
            or (is_clear and _is_small_code(value))
            or (value in known and (lone_negative or distance > 1))
            or (_is_round(value) and repeated and distance > 2 and len(others) >= _FEWEST_OTHERS)
        ):
            sure.append(value)
            counts, distinct = counts[distinct != value], others
        elif (
            repeated
            and value not in suspects
            and (
                (code and distance > 0.3)
                or is_clear
                or (lone_negative and (code or _is_round(value)))
                or (distance > 2 and len(others) >= _FEWEST_OTHERS)
            )
        ):
            suspects.append(value)
    return sure, suspects


def _pads_a_count(values: Floats) -> bool:
    """Tell a count that stays on -1 far longer than it ever does on a positive value."""
    readings = values[np.isfinite(values)]
    if (
        readings.min(initial=0) != -1
        or (readings % 1).any()
        or len(np.unique(readings)) <= _FEWEST_OTHERS
    ):
        return False
    starts, lengths = equal_runs(readings)
    longest, others = (lengths[own].max() for own in (readings[starts] < 0, readings[starts] > 0))
    return bool(longest > _CLEAR * max(others, 2))


def as_numbers(markers: list[str]) -> list[float]:
    """The user's markers match by value, so 99 also empties 99.00."""
    return list(read_numbers([marker.replace(",", ".") for marker in markers], "."))


def without_markers(values: Floats, markers: list[float]) -> Floats:
    return np.where(np.isin(values, markers), np.nan, values) if markers else values


def find_markers(columns: dict[str, Floats], notes: list[Note]) -> dict[str, list[float]]:
    """Find each column's values that are surely markers, and warn of those that may be."""
    found = {}
    counted = {
        name: np.unique(values[np.isfinite(values)], return_counts=True)
        for name, values in columns.items()
    }
    known = {value for own in counted.values() for value in _extremes(*own, set())[0]}
    for name, own in counted.items():
        found[name], suspects = _extremes(*own, known)
        if (
            -1 in own[0][:3]
            and -1 not in found[name]
            and _pads_a_count(without_markers(columns[name], found[name]))
        ):
            found[name], suspects = [*found[name], -1.0], [each for each in suspects if each != -1]
        notes += [
            note("marker", Option("guess_na", False), columns=[name], value=value)
            for value in found[name]
        ]
        notes += [
            note("perhaps_marker", Option("na_values", [value]), columns=[name], value=value)
            for value in suspects
            if value  # The imputer judges zeros by their surroundings.
        ]
    return found
