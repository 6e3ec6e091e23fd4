"""Choose the channels that get a guide, and fit it. Trees are grown where they promise a gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, equal_runs, runs
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import are_days_off
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.guide.drivers import Drivers, Inputs, choose_drivers, inputs_of
from tsem._method.stacking.guide.model import (
    SHORTEST_OUTAGE,
    Guide,
    Guides,
    Learner,
    place_in_record,
    to_channel,
    to_target,
    week_parts,
)
from tsem._method.stacking.guide.residual import fit_residual
from tsem._method.stacking.guide.trees import grow

_LONG, _PARTS = 100, 40  # A long gap has so many steps, or is one such part of a short record.
_OUTAGE = 2 * SHORTEST_OUTAGE  # steps, over which a gap asks for a guide
_MOSTLY = 0.4  # the share of a channel's missing cells that must lie in outages, or in long gaps
_CHIEF = 1 / 6  # the share of all cells in outages from which a channel is a chief one
_FEWEST_READINGS, _FEWEST_FOR_TREES = 150, 800
_SPLITS, _MOST_BLOCKS, _FEWEST_BLOCKS = 3, 500, 40
_RIDGE, _EXTRA_READINGS = 0.006, 2000  # for each reading; these count too, for short records
_WEEK_PARTS, _FEWEST_WEEKS = 7 * 48, 3
# Rounds, rate and leaves.
_TREES, _SPLIT_TREES, _QUICK_TREES = (100, 0.12, 31), (40, 0.25, 24), (10, 0.45, 14)
_MOST_ROWS, _QUICK_ROWS = 16_000, 2500
_WORTH_TREES = 0.98  # the quick trees' error with the regression, over the regression's alone
_TREES_SHARE = 1 / 3  # of all cells in outages, which the guided channels must hold
_MOST_TREES, _MOST_TRIED = 6, 24  # channels
_BENDS = np.linspace(0, 1, 5)


def _gap_lengths(x: Floats) -> Ints:
    """Give each missing cell its gap's length, but 0 where no other channel is read to help it."""
    missing, lengths = np.isnan(x), np.zeros(x.shape, dtype=np.int64)
    for k, column in enumerate(missing.T):
        own = runs(column)[1]
        lengths[column, k] = np.repeat(own, own)
    return lengths if x.shape[1] == 1 else lengths * ~missing.all(axis=1, keepdims=True)


def outages_to_guide(x: Floats, is_network: bool) -> dict[int, Ints]:
    """Give the rows in outages of each channel that is worth a guide, the one with most first."""
    lengths, is_alone = _gap_lengths(x), x.shape[1] == 1
    long = _LONG if is_alone else min(_LONG, max(len(x) / _PARTS, _OUTAGE))
    totals, most = (lengths > _OUTAGE).sum(axis=0), _MOSTLY * (lengths > 0).sum(axis=0)
    # Where all channels fail alike, none is a steady driver, and the Gaussian does as well.
    is_chief = (totals >= _CHIEF * totals.sum()) & (is_alone | (totals > 2 * totals.min()))
    # In a network, guides for all long gaps would double the time to gain about a hundredth.
    has_long_gaps = ((lengths >= long).sum(axis=0) > most) & (not is_network)
    is_worth = (is_chief & (len(x) > _FEWEST_FOR_TREES)) | has_long_gaps
    is_worth &= (totals > most) & ((~np.isnan(x)).sum(axis=0) >= _FEWEST_READINGS)
    ranked = np.argsort(-totals, kind="stable")
    return {k: np.flatnonzero(lengths[:, k] > _OUTAGE) for k in ranked[is_worth[ranked]].tolist()}


@dataclass(frozen=True)
class _Lesson:
    """One channel's readings, and which fold may learn from each."""

    drivers: Drivers
    rows: Ints
    target: Floats
    parts: Ints
    owners: Ints  # the fold that guesses each
    is_taught: Bools  # (folds + 1, readings); the last learns from all
    units: Scale | None = None  # see ``Guide``


def _lesson(drivers: Drivers, column: Floats, parts: Ints, outages: Ints, hidden: Bools) -> _Lesson:
    """Deal out blocks about as long as the outages. No fold learns from the hidden readings."""
    rows, is_out = np.flatnonzero(~np.isnan(column)), np.zeros(len(column), dtype=bool)
    is_out[outages] = True
    lengths = runs(is_out)[1]
    blocks = np.clip(
        2 * len(rows) * lengths.sum() / (lengths @ lengths), _FEWEST_BLOCKS, _MOST_BLOCKS
    )
    owners = (np.arange(len(rows)) * int(blocks) // len(rows)) % _SPLITS
    is_taught = (owners != np.arange(_SPLITS)[:, None]) & ~hidden[rows]
    is_taught = np.vstack([is_taught, np.ones(len(rows), dtype=bool)])
    return _Lesson(drivers, rows, column[rows], parts[rows], owners, is_taught)


def _week(parts: Ints, target: Floats) -> Floats:
    """The median at each time of the week; 0 where too few weeks show it."""
    order, counts = np.lexsort((target, parts)), np.bincount(parts, minlength=_WEEK_PARTS)
    middles = np.minimum(np.cumsum(counts) - (counts + 1) // 2, len(target) - 1)
    return np.where(counts >= _FEWEST_WEEKS, target[order[middles]], 0.0)


def _regressions(lesson: _Lesson, inputs: Inputs) -> tuple[list[Learner], Floats]:
    """Give the folds, and the values of each at all readings."""
    steady, learners = lesson.drivers.steady(inputs, lesson.rows), []
    table = np.hstack([steady, lesson.drivers.supple(inputs, lesson.rows)])
    gram_of_all, first = table.T @ table, slice(steady.shape[1])
    for taught in lesson.is_taught:
        rest, ridge = table[~taught], _RIDGE * (taught.sum() + _EXTRA_READINGS)
        gram = gram_of_all - rest.T @ rest + ridge * np.eye(len(gram_of_all))
        moments = (lesson.target * taught) @ table
        weights = np.linalg.solve(gram[first, first], moments[first])
        seen, supple = (steady @ weights)[taught], np.linalg.solve(gram, moments)
        week = _week(lesson.parts[taught], lesson.target[taught])
        learners.append(Learner(weights, supple, float(seen.min()), float(seen.max()), week, None))
    return learners, np.array([steady @ learner.weights for learner in learners])


def _on_best_scale(
    lesson: _Lesson, inputs: Inputs, scale: Scale
) -> tuple[_Lesson, tuple[list[Learner], Floats]]:
    """A column's skew says little about the scale on which it follows its drivers. So try both."""
    lessons = [lesson]
    if scale.power != 1:
        lessons.append(replace(lesson, target=to_target(lesson.target, scale), units=scale))
    fits, errors = [_regressions(each, inputs) for each in lessons], []
    for own, (_, lines) in zip(lessons, fits, strict=True):
        unseen = to_channel(lines[lesson.owners, np.arange(len(lesson.rows))], own.units)
        errors.append(np.abs(scale.inverse(unseen) - scale.inverse(lesson.target)).mean())
    best = int(np.argmin(errors))
    return lessons[best], fits[best]


def _spread_over(marked: Bools, most: int) -> Ints:
    rows = np.flatnonzero(marked)
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).permutation(rows)[:most])


def _best_bend(target: Floats, line: Floats, bent: Floats) -> tuple[float, float]:
    """Give the trees' best weight, and the share of the regression's error that it leaves."""
    errors = np.abs(target - line - _BENDS[:, None] * (bent - line)).mean(axis=1)
    return float(_BENDS[errors.argmin()]), float(errors.min() / (errors[0] + 1e-300))


def _promise(lesson: _Lesson, inputs: Inputs, learner: Learner, line: Floats) -> float:
    """Grow a few small trees on the first fold's residual, and see how much of it they leave."""
    taught, tried = (
        _spread_over(each, _QUICK_ROWS) for each in (lesson.is_taught[0], lesson.owners == 0)
    )
    own, other = (
        learner.table(
            lesson.drivers.for_trees(inputs, lesson.rows[rows]), line[rows], lesson.parts[rows]
        )
        for rows in (taught, tried)
    )
    trees = grow(own, (lesson.target - line)[taught], *_QUICK_TREES, seed=0)
    return _best_bend(lesson.target[tried], line[tried], line[tried] + trees.predict(other))[1]


def _with_trees(
    lesson: _Lesson, inputs: Inputs, learners: list[Learner], lines: Floats
) -> list[Learner]:
    features, grown = lesson.drivers.for_trees(inputs, lesson.rows), []
    for seed, (learner, line, taught) in enumerate(
        zip(learners, lines, lesson.is_taught, strict=True)
    ):
        rows = _spread_over(taught, _MOST_ROWS)
        table = learner.table(features[rows], line[rows], lesson.parts[rows])
        size = _TREES if taught.all() else _SPLIT_TREES
        grown.append(replace(learner, trees=grow(table, lesson.target[rows], *size, seed=seed)))
    return grown


def _guide(
    lesson: _Lesson, inputs: Inputs, learners: list[Learner], first: int, day: float, guides: int
) -> Guide:
    guesses, parts = np.zeros((2, len(lesson.rows))), week_parts(inputs)
    for number, learner in enumerate(learners[:-1]):
        if len(own := np.flatnonzero(lesson.owners == number)):
            guesses[:, own] = learner.guess(lesson.drivers, inputs, parts, lesson.rows[own])
    bend, residuals = _best_bend(lesson.target, *guesses)[0], np.full(len(parts), np.nan)
    residuals[lesson.rows] = lesson.target - np.array([1 - bend, bend]) @ guesses
    places, starts = (
        place_in_record(inputs, first)[lesson.rows],
        equal_runs(lesson.owners.astype(float))[0],
    )
    edges = np.append(places[starts], places[-1]) + 1e-12 * np.append(-np.ones(len(starts)), 1)
    owners = np.concatenate([[-1], lesson.owners[starts], [-1]])
    return Guide(
        lesson.drivers,
        tuple(learners[:-1]),
        learners[-1],
        edges,
        owners,
        bend,
        fit_residual(residuals, are_days_off(inputs.clock), day, guides),
        lesson.units,
    )


def fit_guides(
    stretch: Stretch,
    completed: Floats,
    outages: dict[int, Ints],
    hidden: Bools,
    barred: Bools,
    bends: dict[int, Floats],
    day: float,
    scales: Sequence[Scale],
) -> Guides:
    """Fit to the channels with ``outages``. Calibration will hide the cells ``hidden``."""
    inputs, x = inputs_of(stretch, completed, bends), stretch.x
    lessons, learners, lines, parts = {}, {}, {}, week_parts(inputs)
    for k, rows in outages.items():
        drivers = choose_drivers(k, x, inputs, rows, np.flatnonzero(~barred[k]))
        lesson = _lesson(drivers, x[:, k], parts, rows, hidden[:, k])
        if lesson.is_taught.sum(axis=1).min() >= _FEWEST_READINGS / 3:
            lessons[k], (learners[k], lines[k]) = _on_best_scale(lesson, inputs, scales[k])
    tried = [k for k, own in lessons.items() if len(own.rows) >= _FEWEST_FOR_TREES][:_MOST_TRIED]
    if sum(len(outages[k]) for k in tried) < _TREES_SHARE * (_gap_lengths(x) > _OUTAGE).sum():
        tried = []  # Trees take longer than all the rest, which a few of the gaps do not repay.
    left = {k: _promise(lessons[k], inputs, learners[k][0], lines[k][0]) for k in tried}
    for k in sorted(left, key=left.__getitem__)[:_MOST_TREES]:
        if left[k] < _WORTH_TREES:
            learners[k] = _with_trees(lessons[k], inputs, learners[k], lines[k])
    guides = {
        k: _guide(own, inputs, learners[k], stretch.first, day, len(lessons))
        for k, own in lessons.items()
    }
    return Guides(guides, bends)
