"""On and off, modes and codes. The commonest values each have a channel that says "this one"."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from tsem._base.arrays import Bools, Floats, Ints, equal_runs
from tsem._messages.errors import DataError
from tsem._method.distributions.marginal import Marginal, Moved, NormalScores
from tsem._method.kinds.amount import USE_NAMES
from tsem._method.kinds.kind import Channel, Column, Gaps, Kind, Predictions

_NAMES = "state status mode .*code codes ww wawa gear flag"
# Weather codes; a byte; each costs a channel.
_MOST_FOUND, _MOST_GIVEN, _MOST_CHANNELS = 100, 256, 4
_FEWEST_READINGS, _READINGS_PER_VALUE = 30, 10  # Any level has few values in few readings.
_STEADY, _VERY_STEADY = 0.45, 0.8  # how often a value other than the commonest is read again
_SKIPPING = 0.4  # the share of changes that pass over a value; a coarse level's rarely do
_CLIFF, _RAGGED = 6, 0.2  # readings added to each count; the share of steep changes among codes
_LONE, _MOST_UNITS = 0.85, 8  # of the visits to a value that last one step; more are codes
_FEW = 5  # values; so few cannot show whether they have an order
# How much likelier the model must find a value to overrule the nearest reading: of two, of more.
_MARGIN, _MARGIN_AMONG_MANY = 0.1, 0.6
_UNLIKELY = 0.05  # A nearest reading with less chance would lie outside its own interval.
_UNFORESEEN = 0.1  # of a rare value's chance goes by how common it is, so none is impossible
_LOG_ODDS = np.linspace(-2, 2, 81)  # the corrections that are tried; their prior is N(0, 1)


def _dithers(values: Floats, ranks: Ints) -> bool:
    """Tell a quantity in whole units, whose remainders show as lone steps to the next number."""
    if not 3 <= len(values) <= _MOST_UNITS or (np.diff(values) > 1).any():
        return False
    starts, lengths = equal_runs(ranks.astype(float))
    visits, lone = (np.bincount(ranks[starts], own, len(values)) for own in (None, lengths == 1))
    return bool(((visits >= _READINGS_PER_VALUE) & (lone >= _LONE * visits)).any())


def _is_unordered(ranks: Ints) -> bool:
    """Tell whether a change may lead anywhere, and not just to a value nearby."""
    moves = np.diff(ranks)
    return bool((moves**2).sum() > np.count_nonzero(moves) * ranks.var())


def _with_odds(means: Floats, factors: Floats | float) -> Floats:
    chances = means.clip(0, 1)
    return np.asarray(factors * chances / (factors * chances + 1 - chances))


def _with_modelled(
    chances: Floats, places: Ints, modelled: Floats, allowed: Bools, nearest: Ints
) -> Floats:
    """Put the model's chances at some values' ``places``. The other values share what is left."""
    chances = chances.copy()
    chances[:, places] = 0
    chances *= ((1 - modelled.sum(axis=1)).clip(min=0) / (chances.sum(axis=1) + 1e-300))[:, None]
    chances[:, places] = modelled + 1e-300
    chances = np.where(allowed, chances, 0.0)
    chances[np.arange(len(chances)), nearest] += 1e-200
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class _Choice(Marginal):
    channel: int
    values: Floats  # rising
    chances: Floats  # (cells, values)
    likeliest: Floats

    def at(self, normal_scores: Floats, part: slice = slice(None)) -> Floats:
        below = np.cumsum(self.chances[part], axis=1)[:, :-1]
        return np.asarray(self.values[(ndtr(normal_scores)[..., None] > below).sum(axis=-1)])

    def scores(self, paths: NormalScores) -> Floats:
        return paths(self.rows, self.channel)

    def mean(self) -> Floats:
        return self.likeliest

    median = mean

    def expected(self) -> Floats:
        return self.chances @ self.values


@dataclass(frozen=True)
class State(Kind):
    name = "state"
    found, effect = "a state", "Fills take only its own values."
    look = "It jumps between a few values, or is named as a code."
    values: Floats  # rising
    shares: Floats  # of the readings
    modelled: Floats  # the value that each channel stands for
    odds: Floats  # for each channel, the factor on the model's odds that makes totals fair

    @staticmethod
    def suits(column: Column) -> bool:
        if len(np.unique(column.readings[: 4 * _MOST_FOUND])) > _MOST_FOUND:  # a quick look first
            return False
        values, counts = np.unique(column.readings, return_counts=True)
        if counts.sum() < _FEWEST_READINGS or len(values) > _MOST_FOUND:
            return False
        ranks, is_whole = np.searchsorted(values, column.readings), bool((values % 1 == 0).all())
        if is_whole and column.is_named(_NAMES):
            return True
        if is_whole and _dithers(values, ranks):
            return False
        moves = np.abs(np.diff(ranks))
        steadiness = (moves == 0)[ranks[:-1] != counts.argmax()].sum() / (len(ranks) - counts.max())
        counts_from_start = is_whole and values[0] in (0, 1)
        if len(values) == 2 and is_whole and np.ptp(values) == 1:
            # A small use in whole units comes as lone ones, which unlike a switch avoid each other.
            by_chance = 1 if column.is_named(USE_NAMES) else counts.min() / len(ranks)
            if steadiness < by_chance / 2 and counts.min() >= _READINGS_PER_VALUE / by_chance / 2:
                return False
        if len(values) == 2:  # Two neighbouring marks of a coarse scale are no switch.
            return counts_from_start or bool(
                np.ptp(values) > np.abs(values).max() / 4 and (is_whole or steadiness > _STEADY)
            )
        if len(ranks) < _READINGS_PER_VALUE * len(values):
            return False
        skips = (moves > 1).sum() >= _SKIPPING * (moves > 0).sum()
        if len(values) <= _FEW and steadiness >= _VERY_STEADY:
            is_uneven = np.diff(values).max() > 1.3 * np.diff(values).min()
            return bool(skips or is_uneven or (counts_from_start and len(values) < _FEW))
        # A level's counts rise and fall smoothly from value to value, and those of codes do not.
        cliffs = np.abs(np.diff(np.log(counts + _CLIFF))) > np.log(_CLIFF / 2)
        is_ragged = cliffs.mean() >= _RAGGED and cliffs.sum() >= _FEW and _is_unordered(ranks)
        is_code = len(values) <= _FEW or _is_unordered(
            ranks
        )  # A measurement moves along its scale.
        return bool(
            is_whole and skips and is_code and steadiness >= (_STEADY / 2 if is_ragged else _STEADY)
        )

    @classmethod
    def fit(cls, column: Column, first: int) -> Kind:
        values, counts = np.unique(column.readings, return_counts=True)
        if len(values) > _MOST_GIVEN:
            raise DataError(
                f"Column {column.name!r} has {len(values):,} different values, too many for a "
                "state; round it, or give it another kind."
            )
        # The lowest value needs no channel: it is what remains.
        modelled = values[1:][np.argsort(-counts[1:], kind="stable")[:_MOST_CHANNELS]]
        modelled = modelled if len(modelled) else values
        channels = tuple(range(first, first + len(modelled)))
        return cls(channels, values, counts / counts.sum(), modelled, np.ones(len(modelled)))

    def made_fair(self, channels: list[Channel], hidden: list[Predictions]) -> Kind:
        """A robust fit takes each switch for an outlier, and so leans to the commoner value.

        The true total and the plain model's both show by how much. Each counts by its precision.
        """
        odds = []
        for channel, own in zip(channels, hidden, strict=True):
            means, loss = channel.scale.inverse(own.centres), _LOG_ODDS**2
            totals = np.array([_with_odds(means, np.exp(each)).sum() for each in _LOG_ODDS])
            for fair in (
                map(channel.scale.inverse, (own.truths, own.plain_means)) if len(means) else ()
            ):
                loss = loss + (totals - fair.sum()) ** 2 / (
                    np.var(fair - means) * own.gaps.sum() + 1
                )
            odds.append(np.exp(_LOG_ODDS[loss.argmin()]))
        return replace(self, odds=np.array(odds))

    def misses(self, column: Column, errors: Floats, gaps: Ints) -> Floats:
        """A code is right or wrong. Values in an order can be more or less so."""
        if column.is_named(_NAMES) or _is_unordered(np.searchsorted(self.values, column.readings)):
            errors = 1.0 * (np.abs(errors) > np.diff(self.values).min(initial=np.inf) / 2)
        return super().misses(column, errors, gaps)

    def encode(self, values: Floats) -> Floats:
        return np.where(np.isnan(values)[:, None], np.nan, values[:, None] == self.modelled)

    def labels(self, name: Hashable) -> list[Hashable]:
        return [name] if len(self.values) <= 2 else [f"{name}={each:g}" for each in self.modelled]

    def _by_neighbours(self, gaps: Gaps, values: Floats) -> Floats:
        """Give each value a chance by how near its readings on either side are."""
        around = gaps.surroundings
        since, until = gaps.slots - around.before, around.after - gaps.slots
        later = np.where(
            np.isnan(around.following) | gaps.causal, 0.0, (since + 0.49) / (since + until + 1)
        )
        later[np.isnan(around.previous)] = 0.0 if gaps.causal else 1.0
        chances = (values == around.previous[:, None]) * (1 - later)[:, None]
        return np.asarray(chances + (values == around.following[:, None]) * later[:, None])

    def fold(self, gaps: Gaps) -> Marginal:
        around, cells = gaps.surroundings, np.arange(len(gaps.rows))
        values = np.unique(np.concatenate([self.values, around.previous, around.following]))
        values = values[~np.isnan(values)]
        allowed = (values >= gaps.low[:, None]) & (values <= gaps.high[:, None])
        chances, usual = self._by_neighbours(gaps, values), np.zeros(len(values))
        usual[np.searchsorted(values, self.values)] = self.shares
        nearest = (chances + 1e-9 * usual + 2 * allowed).argmax(axis=1)
        own = np.searchsorted(values, self.modelled)
        chances += _UNFORESEEN * usual
        means = np.column_stack(
            [
                channel.scale.inverse(predictive.centre[gaps.rows])
                for channel, predictive in zip(gaps.channels, gaps.predictives, strict=True)
            ]
        )
        fair, chances = (
            _with_modelled(chances, own, _with_odds(means, odds), allowed, nearest)
            for odds in (self.odds, np.ones(1))
        )
        margin = _MARGIN if len(values) <= 2 else _MARGIN_AMONG_MANY
        overrules = chances.max(axis=1, initial=0) > chances[cells, nearest] + margin
        overrules |= chances[cells, nearest] < _UNLIKELY
        likeliest = values[np.where(overrules, chances.argmax(axis=1), nearest)]
        choice = _Choice(gaps.rows, self.channels[0], values, fair, likeliest)
        return choice if allowed.all() else Moved.within(choice, gaps.low, gaps.high)
