"""Tell a machine that stops from a logger that writes zeros.

A failing logger writes exact zeros. A live sensor on a stopped machine reads next to nothing, does
so again and again, and so vouches for the zeros of the columns that stop with it.
"""

from dataclasses import replace

import numpy as np

from tsem._base.arrays import Bools, Floats, quantiles, runs
from tsem._method.faults.patterns import Thresholds

_NEXT_TO_NOTHING, _RUNNING = 0.01, 0.2  # of its usual size; a machine is seldom in between
_SHORTEST, _OFTEN = 3, 3  # readings in a stop; stops
_TOGETHER = 0.8  # of each one's stops, which two columns share


def _stops(column: Floats) -> tuple[Bools, float]:
    """Mark the readings in stops, if a column is either off or well on, and give their bound."""
    seen = ~np.isnan(column)
    sizes, found = np.abs(column[seen]), np.zeros(len(column), dtype=bool)
    usual = quantiles(sizes, 0.9)[0] if len(sizes) else 0.0
    is_off = sizes < _NEXT_TO_NOTHING * usual
    if 2 * (sizes < _RUNNING * usual).sum() <= 3 * is_off.sum():
        lengths = runs(is_off)[1]
        found[np.flatnonzero(seen)[is_off]] = np.repeat(lengths >= _SHORTEST, lengths)
    return found, _NEXT_TO_NOTHING * usual


def with_idling(
    thresholds: list[Thresholds], values: Floats, may_stop: list[bool]
) -> list[Thresholds]:
    """``may_stop`` marks the columns that are named as something that can be nil."""
    stops, bounds = zip(*map(_stops, values.T), strict=True)
    tried = [j for j, own in enumerate(stops) if own.any() and thresholds[j].patterns]
    if not tried:
        return thresholds
    is_off, own = np.array(stops)[tried].T, values[:, tried]
    is_live = 2 * (is_off & (own != 0)).sum(axis=0) > is_off.sum(axis=0)
    is_often = (
        np.array(
            [len(runs(off[~np.isnan(each)])[0]) for off, each in zip(is_off.T, own.T, strict=True)]
        )
        >= _OFTEN
    )
    shares = (1.0 * is_off).T @ is_off / np.maximum((1.0 * is_off).T @ ~np.isnan(own), 1)
    together = (np.minimum(shares, shares.T) >= _TOGETHER) & ~np.eye(len(tried), dtype=bool)
    vouches = is_live | (is_often & np.array(may_stop)[tried])
    is_idle = (
        (is_live & is_often) | (vouches & together.any(axis=1)) | (together & vouches).any(axis=1)
    )
    thresholds = list(thresholds)
    for j in np.array(tried)[is_idle].tolist():
        thresholds[j] = replace(
            thresholds[j], idle=bounds[j], rests=tuple(sorted({0.0, *thresholds[j].rests}))
        )
    return thresholds
