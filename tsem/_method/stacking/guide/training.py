"""Choose the channels that get a guide, and fit it. Trees are grown where they promise a gain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import are_days_off
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.guide.drivers import Drivers, Inputs, choose_drivers, inputs_of
from tsem._method.stacking.guide.model import (
    SHORTEST_OUTAGE,
    Guide,
    Guides,
    Learner,
    features_of,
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
# Rounds, rate, leaves and bins.
_TREES, _FOLD_TREES, _QUICK_TREES = (60, 0.18, 28, 127), (24, 0.3, 22, 127), (10, 0.45, 14, 31)
_MOST_ROWS, _QUICK_ROWS = 16_000, 2500
# A channel's trees take as long as a small fit. So they must save these shares of the error: in its
# own gaps, and in those of all channels outside blackouts.
_WORTH_TREES, _WORTH_TO_ALL = 0.04, 0.012
_LEAST_SHARE = 2 * _WORTH_TREES  # of its missing cells; a guide seldom more than halves an error
_MOST_TREES, _MOST_TRIED = 6, 24  # channels
_BENDS = np.linspace(0, 1, 5)


def _gap_lengths(missing: Bools) -> Ints:
    """Give each missing cell its gap's length, but 0 where no other channel is read to help it."""
    lengths = np.zeros(missing.shape, dtype=np.int64)
    for k, column in enumerate(missing.T):
        own = runs(column)[1]
        lengths[column, k] = np.repeat(own, own)
    return lengths if missing.shape[1] == 1 else lengths * ~missing.all(axis=1, keepdims=True)


def outages_to_guide(missing: Bools, is_network: bool) -> dict[int, Ints]:
    """Give the rows in outages of each channel that is worth a guide, the one with most first."""
    lengths, is_alone = _gap_lengths(missing), missing.shape[1] == 1
    long = _LONG if is_alone else min(_LONG, max(len(missing) / _PARTS, _OUTAGE))
    totals, most = (lengths > _OUTAGE).sum(axis=0), _MOSTLY * (lengths > 0).sum(axis=0)
    # Where all channels fail alike, none is a steady driver, and the Gaussian does as well.
    is_chief = (totals >= _CHIEF * totals.sum()) & (totals > 2 * totals.min())
    # In a network, guides for all long gaps would double the time to gain about a hundredth.
    has_long_gaps = ((lengths >= long).sum(axis=0) > most) & (not is_network)
    is_worth = (is_chief & (len(missing) > _FEWEST_FOR_TREES)) | has_long_gaps
    is_worth &= (totals > np.maximum(most, _LEAST_SHARE * missing.sum(axis=0))) & (
        (~missing).sum(axis=0) >= _FEWEST_READINGS
    )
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


def _regressions(lesson: _Lesson, inputs: Inputs, targets: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the steady regressions' values and weights, and the supple ones' weights.

    Each is (targets, folds + 1, ...).
    """
    steady = lesson.drivers.steady(inputs, lesson.rows)
    table, first = np.hstack([steady, lesson.drivers.supple(inputs, lesson.rows)]), steady.shape[1]
    # Readings that the same folds learn from are summed once.
    sorts = np.where(lesson.is_taught[:-1].any(axis=0), lesson.owners, _SPLITS)
    blocks = (table[sorts == sort] for sort in range(_SPLITS + 1))
    *folds, hidden = (block.T @ block for block in blocks)
    grams = np.array([*(sum(folds) - each for each in folds), sum(folds) + hidden])
    ridges = _RIDGE * (lesson.is_taught.sum(axis=1) + _EXTRA_READINGS)
    grams += ridges[:, None, None] * np.eye(table.shape[1])
    moments = np.array([(targets * taught) @ table for taught in lesson.is_taught]).swapaxes(1, 2)
    weights, supple = (
        np.linalg.solve(grams[:, :size, :size], moments[:, :size]).transpose(2, 0, 1)
        for size in (first, None)
    )
    return weights @ steady.T, weights, supple


def _on_best_scale(
    lesson: _Lesson, inputs: Inputs, scale: Scale
) -> tuple[_Lesson, list[Learner], Floats]:
    """A column's skew says little about the scale on which it follows its drivers. So try both."""
    choices = [None] if scale.power == 1 else [None, scale]
    targets = np.array([to_target(lesson.target, units) for units in choices])
    lines, weights, supple = _regressions(lesson, inputs, targets)
    unseen = map(to_channel, lines[:, lesson.owners, np.arange(len(lesson.rows))], choices)
    errors = [np.abs(scale.inverse(each) - scale.inverse(lesson.target)).mean() for each in unseen]
    best, learners = int(np.argmin(errors)), []
    for i, taught in enumerate(lesson.is_taught):
        seen, week = lines[best, i, taught], _week(lesson.parts[taught], targets[best, taught])
        low, high = float(seen.min()), float(seen.max())
        learners.append(Learner(weights[best, i], supple[best, i], low, high, week, None))
    return replace(lesson, target=targets[best], units=choices[best]), learners, lines[best]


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
        size = _TREES if taught.all() else _FOLD_TREES
        grown.append(replace(learner, trees=grow(table, lesson.target[rows], *size, seed=seed)))
    return grown


def _guide(
    lesson: _Lesson, inputs: Inputs, learners: list[Learner], day: float, guides: int
) -> Guide:
    guesses, parts = np.zeros((2, len(lesson.rows))), week_parts(inputs)
    for number, learner in enumerate(learners[:-1]):
        if len(own := np.flatnonzero(lesson.owners == number)):
            guesses[:, own] = learner.guess(
                features_of(lesson.drivers, inputs, parts, lesson.rows[own])
            )
    bend, residuals = _best_bend(lesson.target, *guesses)[0], np.full(len(parts), np.nan)
    residuals[lesson.rows] = lesson.target - np.array([1 - bend, bend]) @ guesses
    residual = fit_residual(residuals, are_days_off(inputs.clock), day, guides)
    return Guide(lesson.drivers, tuple(learners[:-1]), learners[-1], bend, residual, lesson.units)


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
            lessons[k], learners[k], lines[k] = _on_best_scale(lesson, inputs, scales[k])
    tried = [k for k, own in lessons.items() if len(own.rows) >= _FEWEST_FOR_TREES][:_MOST_TRIED]
    tried = tried if x.shape[1] > 1 else []  # With no driver, trees only learn the dates by heart.
    saved = {
        k: len(outages[k]) * (1 - _promise(lessons[k], inputs, learners[k][0], lines[k][0]))
        for k in tried
    }
    missing = np.isnan(x)
    least = np.maximum(
        _WORTH_TREES * missing.sum(axis=0), _WORTH_TO_ALL * np.count_nonzero(_gap_lengths(missing))
    )
    for k in sorted(saved, key=saved.__getitem__)[-_MOST_TREES:]:
        if saved[k] >= least[k]:
            learners[k] = _with_trees(lessons[k], inputs, learners[k], lines[k])
    guides = {k: _guide(own, inputs, learners[k], day, len(lessons)) for k, own in lessons.items()}
    return Guides(guides, bends)
