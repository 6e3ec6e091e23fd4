"""Choose the channels that get a regression on drivers, and fit it by cross-fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, runs
from tsem._base.ridge import ridge
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import are_days_off
from tsem._method.extend.stretch import Stretch
from tsem._method.stacking.driver_regression.drivers import (
    Drivers,
    Inputs,
    choose_drivers,
    inputs_of,
)
from tsem._method.stacking.driver_regression.model import (
    SHORTEST_OUTAGE,
    DriverRegression,
    DriverRegressions,
    Learner,
    features_of,
    to_channel,
    to_target,
    week_parts,
)
from tsem._method.stacking.driver_regression.residual import fit_residual
from tsem._method.stacking.driver_regression.trees import grow

_LONG, _PARTS = 100, 40  # A long gap has so many steps, or is one such part of a short record.
_OUTAGE = 2 * SHORTEST_OUTAGE  # steps; in a longer gap the drivers matter more than the neighbours
_MOSTLY = 0.4  # the share of a channel's missing cells that must lie in outages, or in long gaps
_CHIEF = 1 / 6  # the share of all cells in outages from which a channel is a chief one
_FEWEST_READINGS, _FEWEST_FOR_TREES = 150, 800  # Fewer would be learnt by heart.
_SPLITS, _MOST_BLOCKS, _FEWEST_BLOCKS = 3, 500, 40  # Each fold costs a fit, and needs all seasons.
_RIDGE, _EXTRA_READINGS = 0.006, 2000  # for each reading; these count too, for short records
_WEEK_PARTS, _FEWEST_WEEKS = 7 * 48, 3  # half hours; a median needs three values
# Rounds, rate, leaves and bins.
_TREES, _FOLD_TREES, _QUICK_TREES = (60, 0.18, 28, 127), (24, 0.3, 22, 127), (10, 0.45, 14, 31)
_MOST_ROWS, _QUICK_ROWS = 16_000, 2500  # Trees gain little from more, and take longer.
# A channel's trees take as long as a small fit. So they must save these shares of the error: in its
# own gaps, and in those of all channels outside blackouts.
_WORTH_TREES, _WORTH_TO_ALL = 0.04, 0.012
_LEAST_SHARE = 2 * _WORTH_TREES  # of its missing cells; an error is seldom more than halved
_MOST_TREES, _MOST_TRIED = 6, 24  # channels; this bounds the time for a wide series
_TREE_WEIGHTS = np.linspace(0, 1, 5)  # Finer steps would be chosen by chance.


def _gap_lengths(missing: Bools) -> Ints:
    """Give each missing cell its gap's length, but 0 where no other channel is read to help it."""
    lengths = np.zeros(missing.shape, dtype=np.int64)
    for k, column in enumerate(missing.T):
        own = runs(column)[1]
        lengths[column, k] = np.repeat(own, own)
    return lengths if missing.shape[1] == 1 else lengths * ~missing.all(axis=1, keepdims=True)


def outages_to_regress(missing: Bools, is_network: bool) -> dict[int, Ints]:
    """Give the rows in outages of each channel that is worth a regression, the most first."""
    lengths, is_alone = _gap_lengths(missing), missing.shape[1] == 1
    long = _LONG if is_alone else min(_LONG, max(len(missing) / _PARTS, _OUTAGE))
    totals, most = (lengths > _OUTAGE).sum(axis=0), _MOSTLY * (lengths > 0).sum(axis=0)
    # Where all channels fail alike, none is a steady driver, and the Gaussian does as well.
    is_chief = (totals >= _CHIEF * totals.sum()) & (totals > 2 * totals.min())
    # In a network, regressions for all long gaps would double the time to gain a hundredth.
    has_long_gaps = ((lengths >= long).sum(axis=0) > most) & (not is_network)
    is_worth = (is_chief & (len(missing) > _FEWEST_FOR_TREES)) | has_long_gaps
    is_worth &= (totals > np.maximum(most, _LEAST_SHARE * missing.sum(axis=0))) & (
        (~missing).sum(axis=0) >= _FEWEST_READINGS
    )
    ranked = np.argsort(-totals, kind="stable")
    return {k: np.flatnonzero(lengths[:, k] > _OUTAGE) for k in ranked[is_worth[ranked]].tolist()}


@dataclass(frozen=True)
class _TrainingSet:
    """One channel's readings, and which fold may learn from each."""

    drivers: Drivers
    rows: Ints
    target: Floats
    parts: Ints
    owners: Ints  # the fold that predicts each
    is_trained_on: Bools  # (folds + 1, readings); the last learns from all
    units: Scale | None = None  # see ``DriverRegression``


def _training_set(
    drivers: Drivers, column: Floats, parts: Ints, outages: Ints, hidden: Bools
) -> _TrainingSet:
    """Deal out blocks about as long as the outages. No fold learns from the hidden readings."""
    rows, is_out = np.flatnonzero(~np.isnan(column)), np.zeros(len(column), dtype=bool)
    is_out[outages] = True
    lengths = runs(is_out)[1]
    blocks = np.clip(
        2 * len(rows) * lengths.sum() / (lengths @ lengths), _FEWEST_BLOCKS, _MOST_BLOCKS
    )
    owners = (np.arange(len(rows)) * int(blocks) // len(rows)) % _SPLITS
    is_trained_on = (owners != np.arange(_SPLITS)[:, None]) & ~hidden[rows]
    is_trained_on = np.vstack([is_trained_on, np.ones(len(rows), dtype=bool)])
    return _TrainingSet(drivers, rows, column[rows], parts[rows], owners, is_trained_on)


def _week(parts: Ints, target: Floats) -> Floats:
    """The median at each time of the week; 0 where too few weeks show it."""
    order, counts = np.lexsort((target, parts)), np.bincount(parts, minlength=_WEEK_PARTS)
    middles = np.minimum(np.cumsum(counts) - (counts + 1) // 2, len(target) - 1)
    return np.where(counts >= _FEWEST_WEEKS, target[order[middles]], 0.0)


def _regressions(
    training: _TrainingSet, inputs: Inputs, targets: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give the linear regressions' values and weights, and the weights with random features.

    Each is (targets, folds + 1, ...).
    """
    linear = training.drivers.linear(inputs, training.rows)
    table = np.hstack([linear, training.drivers.nonlinear(inputs, training.rows)])
    first = linear.shape[1]
    # Readings that the same folds learn from are summed once.
    sorts = np.where(training.is_trained_on[:-1].any(axis=0), training.owners, _SPLITS)
    blocks = (table[sorts == sort] for sort in range(_SPLITS + 1))
    *folds, hidden = (block.T @ block for block in blocks)
    grams = np.array([*(sum(folds) - each for each in folds), sum(folds) + hidden])
    penalties = _RIDGE * (training.is_trained_on.sum(axis=1, keepdims=True) + _EXTRA_READINGS)
    moments = np.array(
        [(targets * trained_on) @ table for trained_on in training.is_trained_on]
    ).swapaxes(1, 2)
    weights, nonlinear = (
        ridge(grams[:, :size, :size], moments[:, :size], penalties).transpose(2, 0, 1)
        for size in (first, None)
    )
    return weights @ linear.T, weights, nonlinear


def _on_best_scale(
    training: _TrainingSet, inputs: Inputs, scale: Scale
) -> tuple[_TrainingSet, list[Learner], Floats]:
    """A column's skew says little about the scale on which it follows its drivers. So try both."""
    choices = [None] if scale.power == 1 else [None, scale]
    targets = np.array([to_target(training.target, units) for units in choices])
    lines, weights, nonlinear = _regressions(training, inputs, targets)
    unseen = map(to_channel, lines[:, training.owners, np.arange(len(training.rows))], choices)
    errors = [
        np.abs(scale.inverse(each) - scale.inverse(training.target)).mean() for each in unseen
    ]
    best, learners = int(np.argmin(errors)), []
    for i, trained_on in enumerate(training.is_trained_on):
        seen = lines[best, i, trained_on]
        week = _week(training.parts[trained_on], targets[best, trained_on])
        low, high = float(seen.min()), float(seen.max())
        learners.append(Learner(weights[best, i], nonlinear[best, i], low, high, week, None))
    return replace(training, target=targets[best], units=choices[best]), learners, lines[best]


def _subsample(marked: Bools, most: int) -> Ints:
    rows = np.flatnonzero(marked)
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).permutation(rows)[:most])


def _best_tree_weight(target: Floats, line: Floats, boosted: Floats) -> tuple[float, float]:
    """Give the trees' best weight, and the share of the regression's error that it leaves."""
    errors = np.abs(target - line - _TREE_WEIGHTS[:, None] * (boosted - line)).mean(axis=1)
    return float(_TREE_WEIGHTS[errors.argmin()]), float(errors.min() / (errors[0] + 1e-300))


def _share_left(training: _TrainingSet, inputs: Inputs, learner: Learner, line: Floats) -> float:
    """Grow a few small trees on the first fold's residual, and see how much of it they leave."""
    trained_on, tried = (
        _subsample(each, _QUICK_ROWS) for each in (training.is_trained_on[0], training.owners == 0)
    )
    own, other = (
        learner.table(
            training.drivers.for_trees(inputs, training.rows[rows]),
            line[rows],
            training.parts[rows],
        )
        for rows in (trained_on, tried)
    )
    trees = grow(own, (training.target - line)[trained_on], *_QUICK_TREES, seed=0)
    return _best_tree_weight(
        training.target[tried], line[tried], line[tried] + trees.predict(other)
    )[1]


def _with_trees(
    training: _TrainingSet, inputs: Inputs, learners: list[Learner], lines: Floats
) -> list[Learner]:
    features, grown = training.drivers.for_trees(inputs, training.rows), []
    for seed, (learner, line, trained_on) in enumerate(
        zip(learners, lines, training.is_trained_on, strict=True)
    ):
        rows = _subsample(trained_on, _MOST_ROWS)
        table = learner.table(features[rows], line[rows], training.parts[rows])
        size = _TREES if trained_on.all() else _FOLD_TREES
        grown.append(replace(learner, trees=grow(table, training.target[rows], *size, seed=seed)))
    return grown


def _regression(
    training: _TrainingSet, inputs: Inputs, learners: list[Learner], day: float, regressions: int
) -> DriverRegression:
    predictions, parts = np.zeros((2, len(training.rows))), week_parts(inputs)
    for number, learner in enumerate(learners[:-1]):
        if len(own := np.flatnonzero(training.owners == number)):
            predictions[:, own] = learner.predict(
                features_of(training.drivers, inputs, parts, training.rows[own])
            )
    tree_weight = _best_tree_weight(training.target, *predictions)[0]
    residuals = np.full(len(parts), np.nan)
    residuals[training.rows] = (
        training.target - np.array([1 - tree_weight, tree_weight]) @ predictions
    )
    residual = fit_residual(residuals, are_days_off(inputs.clock), day, regressions)
    return DriverRegression(
        training.drivers, tuple(learners[:-1]), learners[-1], tree_weight, residual, training.units
    )


def fit_regressions(
    stretch: Stretch,
    completed: Floats,
    outages: dict[int, Ints],
    hidden: Bools,
    barred: Bools,
    knots: dict[int, Floats],
    day: float,
    scales: Sequence[Scale],
) -> DriverRegressions:
    """Fit to the channels with ``outages``. Calibration will hide the cells ``hidden``."""
    inputs, x = inputs_of(stretch, completed, knots), stretch.x
    trainings, learners, lines, parts = {}, {}, {}, week_parts(inputs)
    for k, rows in outages.items():
        drivers = choose_drivers(k, x, inputs, rows, np.flatnonzero(~barred[k]))
        training = _training_set(drivers, x[:, k], parts, rows, hidden[:, k])
        if training.is_trained_on.sum(axis=1).min() >= _FEWEST_READINGS / 3:
            trainings[k], learners[k], lines[k] = _on_best_scale(training, inputs, scales[k])
    tried = [k for k, own in trainings.items() if len(own.rows) >= _FEWEST_FOR_TREES][:_MOST_TRIED]
    tried = tried if x.shape[1] > 1 else []  # With no driver, trees only learn the dates by heart.
    saved = {
        k: len(outages[k]) * (1 - _share_left(trainings[k], inputs, learners[k][0], lines[k][0]))
        for k in tried
    }
    missing = np.isnan(x)
    least = np.maximum(
        _WORTH_TREES * missing.sum(axis=0), _WORTH_TO_ALL * np.count_nonzero(_gap_lengths(missing))
    )
    for k in sorted(saved, key=saved.__getitem__)[-_MOST_TREES:]:
        if saved[k] >= least[k]:
            learners[k] = _with_trees(trainings[k], inputs, learners[k], lines[k])
    regressions = {
        k: _regression(own, inputs, learners[k], day, len(trainings))
        for k, own in trainings.items()
    }
    return DriverRegressions(regressions, knots)
