"""Stacking (Wolpert; Breiman): weigh the base predictors by their errors on hidden readings.

A fill is μ + Σ_k w_k d_k, where μ is the posterior mean and d_k is predictor k's difference from
it. The weights are at least 0 and add up to at most 1. They differ by channel and by situation.
"""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.stacking.features import (
    LONG_OUTAGE,
    OUTAGE,
    SITUATIONS,
    CellFeatures,
    channel_means,
    evidence,
)

_POWER = 1.5  # of the errors in the loss, as fills are scored by both their size and their square
_COMMON_PRIOR, _OWN_PRIOR = 8, 2  # in gaps; a channel's own predictor is the likelier to differ
_MOST_CHANNELS_IN_PRIOR = 4  # Weights pooled over more channels say no more about one of them.
_FEWEST_CELLS = 10  # The best weights for fewer are chance.
_WORTH_ITS_TIME = 0.98  # the error with a costly predictor, over that without it
_OWN_CHOICES = np.linspace(0, 1, 11)[:, None]  # A single weight affords a finer grid.


class Entry(NamedTuple):
    """A base predictor's prior weights, and its channels; see ``BasePredictor``."""

    usual: tuple[float, float]
    channels: Collection[int] | None


@cache
def _quarters(count: int) -> Floats:
    """List the weights in quarters that add up to at most 1. Finer steps would be chance."""
    quarters = [each for each in product(range(5), repeat=count) if sum(each) <= 4]
    return np.asarray(np.array(quarters) / 4)


def _best(
    cells: CellFeatures, errors: Floats, default: Floats, worth: float, choices: Floats
) -> Floats:
    """Choose among ``choices`` (count, predictors) the weights w that minimise a penalised loss.

    log(mean |error − d·w|^1.5 + mean sd^1.5 / gaps) / 1.5 + worth × |w − default|² / gaps

    The sds stand for one more gap. Else, if no hidden gap held a switch, a line would be perfect.
    """
    if len(errors) < _FEWEST_CELLS:
        return default
    choices = np.vstack([default, choices])
    sizes = np.abs(errors[:, None] - cells.differences @ choices.T)
    unseen = (cells.sd**_POWER).mean() / evidence(cells.gap)
    loss = np.log((sizes**_POWER).mean(axis=0) + unseen + 1e-18) / _POWER
    loss += worth * ((choices - default) ** 2).sum(axis=1) / evidence(cells.gap)
    return np.asarray(choices[loss.argmin()])


def gainful_weight(errors: Floats, differences: Floats) -> float:
    """Give a predictor's best weight for all cells, or 0 if that makes the errors hardly less."""
    sizes = np.array(
        [(np.abs(errors - each * differences) ** _POWER).sum() for each in _OWN_CHOICES]
    )
    is_gain = sizes.min() < _WORTH_ITS_TIME**_POWER * sizes[0]
    return float(_OWN_CHOICES[sizes.argmin(), 0]) if is_gain else 0.0


def _own_weights(cells: CellFeatures, errors: Floats, c: int, entry: Entry, p: int) -> Floats:
    """Weigh predictor c, which was fitted for some channels only, in each of them: (p,).

    All situations count together, and each channel is shrunk toward the weight that suits them all.
    """

    def best(chosen: Ints, default: Floats) -> Floats:
        own = cells.take(chosen)
        own = own._replace(differences=own.differences[:, [c]])
        return _best(own, errors[chosen], default, _OWN_PRIOR, _OWN_CHOICES)

    asked, weights = np.flatnonzero(cells.differences[:, c]), np.zeros(p)
    shared = best(asked, np.array(entry.usual[1:]))
    for j in entry.channels or ():
        (weights[j],) = best(asked[cells.channel[asked] == j], shared)
    if 2 * len(entry.channels or ()) > p:  # Then the drivers have outages too.
        return weights
    # It was tried with half of the readings but will fill with all, so its weight is raised.
    return np.asarray(1 - (1 - weights) ** 2)


def weigh(cells: CellFeatures, errors: Floats, entries: Sequence[Entry], p: int) -> Floats:
    """Give the weights (situations, p, predictors), from the posterior mean's ``errors``.

    They are found in three steps, each of which sets the prior of the next. First, predictors that
    belong to single channels are weighed. Then the common ones share out what is left, in each
    situation over all channels. Last, all are weighed together in each situation and channel.
    """
    units = channel_means(cells.channel, np.abs(errors), p)[cells.channel] + 1e-12
    cells = cells._replace(differences=cells.differences / units[:, None], sd=cells.sd / units)
    errors = errors / units
    common = [c for c, entry in enumerate(entries) if entry.channels is None]
    own = np.zeros((p, len(entries)))
    base = cells.differences[:, common] @ [entries[c].usual[0] for c in common]
    beyond = cells._replace(
        differences=(cells.differences - base[:, None]) * (cells.differences != 0)
    )
    for c in set(range(len(entries))).difference(common):
        own[:, c] = _own_weights(beyond, errors - base, c, entries[c], p)
    own /= own.sum(axis=1, keepdims=True).clip(min=1)
    rest = 1 - own.sum(axis=1)
    left = errors - (own[cells.channel] * cells.differences).sum(1)
    pooled = cells._replace(differences=cells.differences[:, common] * rest[cells.channel, None])
    by_channel = cells.by_channel(p)
    weights = np.zeros((SITUATIONS, *own.shape))
    worth = _COMMON_PRIOR * min(p, _MOST_CHANNELS_IN_PRIOR)
    for situation in range(SITUATIONS):
        is_alike = cells.situation == situation
        shared = np.array([entries[c].usual[situation in (OUTAGE, LONG_OUTAGE)] for c in common])
        if p > 1:
            alike = np.flatnonzero(is_alike)
            shared = _best(
                pooled.take(alike), left[alike], shared, _COMMON_PRIOR, _quarters(len(common))
            )
        for j, mine in enumerate(by_channel):
            default, mine = own[j].copy(), mine[is_alike[mine]]
            default[common] = rest[j] * shared
            has = np.array([entry.channels is None or j in entry.channels for entry in entries])
            choices = _quarters(len(entries))
            choices = choices[~choices[:, ~has].any(axis=1)]
            weights[situation, j] = _best(cells.take(mine), errors[mine], default, worth, choices)
    return weights
