"""Put together what is known of a series' sums, and condition its fill on that."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.fit.noise import Noise
from tsem._method.fold.known_sums import KnownSums
from tsem._method.fold.window_fill import WindowFill
from tsem._method.kinds.state import State
from tsem._method.totals.conditioning import conditioned
from tsem._method.totals.registers import added_up, sums_from

# Paths in the sample. With n of them, its noise adds 1/n to a fill's variance.
_FEWEST_PATHS, _MOST_PATHS, _MOST_VALUES = 48, 256, 16_000_000
_BY_CHANCE = 1e-4  # that a column's sums, if they are right, hold one that is called improbable


class Given(NamedTuple):
    """The user's totals of one column. A period may have no wanted cell."""

    sums: KnownSums
    slack: Floats  # by which each may be off, for its rounding


class Verdict(NamedTuple):
    """For each of the given periods."""

    is_impossible: Bools  # and so not used
    is_improbable: Bools
    misses: Floats  # the total less what it would have been


def _possible(sums: KnownSums, limits: Floats, slack: Floats) -> tuple[KnownSums, Bools]:
    least, most = sums.of(limits)
    due = sums.due.clip(least, most)
    return replace(sums, due=due), np.abs(due - sums.due) <= slack


def _merged(given: KnownSums, metered: KnownSums) -> tuple[KnownSums, Ints]:
    """Keep the register's periods that lie within a given one, or outside all. They are finer.

    A given period keeps the rest of its cells. Also give each period's number in ``given``, or -1.
    """
    own, cells = np.zeros(len(metered.due), dtype=np.int64), metered.periods >= 0
    own[metered.periods[cells]] = given.periods[cells]
    is_within = metered.of(1.0 * (given.periods != metered.spread(own.astype(float)))) == 0
    metered, own = metered.only(is_within), own[is_within]
    rest = given.due - np.bincount(own + 1, metered.due, len(given.due) + 1)[1:]
    periods = np.where(metered.periods >= 0, len(rest) + metered.periods, given.periods)
    numbers = np.append(np.arange(len(rest)), np.full(len(own), -1))
    return KnownSums(given.column, periods, np.append(rest, metered.due)), numbers


def _in_time_order(sums: KnownSums, kept: Bools) -> tuple[KnownSums, Ints]:
    """Keep those of some periods that have cells. Also give their former numbers."""
    former, firsts = np.unique(sums.periods, return_index=True)
    former = former[np.argsort(firsts)]
    former, numbers = former[np.append(kept, False)[former]], np.full(len(kept) + 1, -1)
    numbers[former] = np.arange(len(former))
    return KnownSums(sums.column, numbers[sums.periods], sums.due[former]), former


def _sample(fill: WindowFill, columns: list[int]) -> list[Floats]:
    cells = sum(len(fill.marginals[j].rows) for j in columns)
    if not cells or fill.paths is None:
        return []
    count = int(np.clip(_MOST_VALUES // cells, _FEWEST_PATHS, _MOST_PATHS))
    batches = fill.paths(Noise(list(range(count))), True)
    found = [[fill.marginals[j].scores(paths) for j in columns] for paths in batches]
    return list(map(np.vstack, zip(*found, strict=True)))


def with_totals(fill: WindowFill, given: dict[int, Given]) -> tuple[WindowFill, dict[int, Verdict]]:
    """Condition a whole series' fill on the totals ``given`` by column, and on its registers."""
    encoding, marginals = fill.model.encoding, list(fill.marginals)
    metered = {
        own.use: sums_from(own, j, fill.window, marginals[own.use].rows)
        for j, own in encoding.registers.items()
        if not fill.model.causal
    }
    usable, verdicts = {}, {}
    for j in given.keys() | metered.keys():
        none = KnownSums(j, np.full(len(marginals[j].rows), -1), np.zeros(0))
        own, slack = given.get(j, Given(none, none.due))
        sums, numbers = _merged(own, metered.get(j, none))
        slack = np.append(slack, np.inf)[numbers]  # A register's readings are not in question.
        sums, is_possible = _possible(sums, marginals[j].limits(), slack)
        misses = own.due - own.of(marginals[j].expected())
        verdicts[j] = Verdict(~is_possible[numbers >= 0], np.zeros(len(misses), bool), misses)
        if len((kept := _in_time_order(sums, is_possible))[1]):
            usable[j] = kept[0], numbers[kept[1]]
    totals = []
    for (j, (sums, numbers)), scores in zip(
        usable.items(), _sample(fill, list(usable)), strict=True
    ):
        found = conditioned(marginals[j], sums, scores, isinstance(encoding.kinds[j], State))
        is_far = np.abs(found.surprises) > -ndtri(_BY_CHANCE / 2 / len(numbers))
        verdicts[j].is_improbable[numbers[is_far & (numbers >= 0)]] = True
        marginals[j] = found
        totals.append((j, found.meet))
    fill = replace(fill, marginals=marginals, totals=dict(totals))
    for j, register in encoding.registers.items():
        if len(marginals[j].rows):
            marginals[j] = added_up(fill, register, j)
    return fill, {j: verdicts[j] for j in given}
