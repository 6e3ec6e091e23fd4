"""Calibrate the draws as paths: choose the copula's shares by the errors in hidden gaps.

It is the method of simulated moments. The moments are the mean size of a step from one error to
the next, which sets how rough a draw looks, and the mean size of a gap's total error. Their squares
are nearly linear in the shares, so non-negative least squares matches them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.distributions.predictive import Predictive
from tsem._method.distributions.scale import Scale
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.copula import (
    PATHS,
    AddedPaths,
    GapCells,
    GapScales,
    PathMixer,
    each_added_path,
)
from tsem._method.fit.noise import Noise
from tsem._method.fit.posterior import Estimate, Posterior
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.encoding import Encoding
from tsem._method.kinds.kind import Channel
from tsem._method.stacking.features import (
    AT_FLOOR,
    LONGEST_ORDINARY_GAP,
    LONGEST_SHORT_GAP,
    CellFeatures,
    is_blackout,
)

_NOISE = Noise(list(range(8)))  # Few paths will do, as the errors themselves are just one.
_PRIOR = 3  # the precision of the belief that the posterior's path is right
_MOST_EVIDENCE = 250  # independent values; beyond that, hidden gaps differ from real ones anyway
_MOST_RATIO = 1.5  # of the record's steps to the hidden ones; beyond it, a flood is to blame
_HEAVIER = 2  # than the cells' tails: a few hidden gaps understate how much gaps differ in error
_REWEIGHTINGS = 4
_OWN_PATH = np.eye(PATHS)[0]  # the shares that leave the posterior's path as it is


_SORTS = 4  # of gap: outages and blackouts, and then the very long ones of each


def _sorts(absent: Floats, lengths: Ints) -> Ints:
    return np.asarray(is_blackout(absent) + 2 * (lengths > LONGEST_ORDINARY_GAP))


@dataclass(frozen=True)
class Copula:
    """How the errors of a gap hang together; see ``fit/copula.py``."""

    shares: Floats  # (_SORTS, p, PATHS)

    def pooled(self, root: Floats) -> "Copula":
        """Closely correlated channels must have like shares, or their draws would be less so."""
        weights = (root @ root.T) ** 4
        return Copula(weights / weights.sum(axis=1, keepdims=True) @ self.shares)

    def traits(self, stretch: Stretch, estimate: Estimate, predictive: Predictive) -> Floats:
        """Give what ``mixer`` needs to know of each cell, (n, p): how heavy its tails are."""
        return _HEAVIER * predictive.tail

    def mixer(self, stretch: Stretch, traits: Floats, root: Floats, causal: bool) -> PathMixer:
        """Short gaps keep to the posterior's path. ``traits`` are those of the missing cells."""
        cells, absent = GapCells.of(stretch), np.isnan(stretch.x).mean(axis=1)
        is_long = (cells.lengths > LONGEST_SHORT_GAP) | causal
        shares = self.shares[
            _sorts(absent[cells.rows], cells.lengths * (not causal)), cells.channels
        ]
        shares[~is_long] = _OWN_PATH
        added, scales = (
            AddedPaths.of(cells, shares[:, 1:], root),
            GapScales.of(cells.firsts, traits * is_long),
        )
        return PathMixer(np.sqrt(shares[:, 0]), added.draw, len(added.knots.rows), scales)


class Simulated(NamedTuple):
    """Paths through the hidden cells."""

    rows: Ints
    firsts: Ints  # of their gaps; no two rounds or stretches share a number
    lengths: Ints
    paths: Floats  # (cells, PATHS, draws)

    @classmethod
    def of(
        cls, stretch: Stretch, posterior: Posterior, sd: Floats, chosen: Bools, first: int
    ) -> Self:
        """Simulate the ``chosen`` cells, whose sds are ``sd``. Number the rows from ``first``."""
        cells = GapCells.of(stretch).take(own := np.flatnonzero(chosen[np.isnan(stretch.x)]))
        paths, is_long = (
            np.zeros((len(sd), PATHS, len(_NOISE.seeds))),
            cells.lengths > LONGEST_SHORT_GAP,
        )
        if is_long.any():
            paths[:, 0] = posterior.sample(_NOISE)[own] / sd[:, None]
            paths[is_long, 1:] = each_added_path(
                cells.take(np.flatnonzero(is_long)), _NOISE, stretch
            )
        return cls(cells.rows + first, cells.firsts + first, cells.lengths, paths)


def _moments(values: Floats, simulated: Simulated, power: int) -> tuple[Floats, Floats]:
    """Give the squared moments of ``values`` (cells, 1 + PATHS, draws), and counts of evidence."""
    rows, starts = simulated.rows, np.flatnonzero(np.diff(simulated.firsts, prepend=-1))
    squares, counts = [], []
    for contrasts in np.diff(values, axis=0)[np.diff(rows) == 1], np.add.reduceat(values, starts):
        sizes = np.abs(contrasts)
        if sizes[:, 1].any():
            sizes /= sizes[:, 1].mean()
            expected = sizes[:, 1:].mean(axis=(1, 2))
            squares.append(((sizes**power).mean(axis=(0, 2)) ** (2 / power)).clip(1e-6, 1e6))
            counts.append(1 / (expected @ expected / expected.sum() ** 2 + 1 / _MOST_EVIDENCE))
    return np.reshape(squares, (-1, 1 + PATHS)), np.array(counts)


def _matched(squares: Floats, counts: Floats) -> Floats:
    """Give the shares that match the moments. A square from n values errs by about 2 / √n."""
    measured, simulated = squares[:, 0], squares[:, 1:]
    shares, sizes = _OWN_PATH, simulated[:, 0]
    for _ in range(_REWEIGHTINGS):
        sizes = np.sqrt(sizes * (simulated @ shares)) + 1e-300
        weights = np.concatenate([np.sqrt(counts) / 2 / sizes, [_PRIOR**0.5] * PATHS, [100]])
        terms = np.vstack([simulated, np.eye(PATHS), np.ones(PATHS)])  # The last adds them up to 1.
        targets = np.concatenate([measured, _OWN_PATH, [1]])
        shares = scipy.optimize.nnls(terms * weights[:, None], targets * weights)[0]
    return np.asarray(shares / shares.sum())


def _matched_for_amount(
    kind: Amount, channel: Channel, predictive: Predictive, simulated: Simulated
) -> Floats:
    """An amount's paths are latent, and cutting them off at zero makes them rougher.

    Hidden gaps hold too few showers to show by how much. So the errors to match are those of the
    posterior's path, whose covariances all the readings gave. Each kind of path is scaled to 1.
    """
    paths = simulated.paths
    drawn = kind.along(channel, predictive, paths.reshape(len(paths), -1)).reshape(paths.shape)
    own = predictive.width[:, None, None] * paths[:, :1]
    errors = np.hstack([own, drawn - predictive.centre[:, None, None]])
    errors /= np.sqrt((errors**2).mean(axis=(0, 2))[:, None] + 1e-300)
    return _matched(*_moments(errors, simulated, 2))


def _matched_to_errors(
    scale: Scale, centres: Floats, errors: Floats, simulated: Simulated, x: Floats
) -> Floats:
    """Match in the data's units, where a flood counts for more than a trickle.

    The hidden gaps may happen to be calmer than the record ``x``. A ratio estimator corrects that.
    """
    values = np.hstack([errors[:, None, None] + 0 * simulated.paths[:, :1], simulated.paths])
    values = scale.inverse(centres[:, None, None] + values)
    steps = np.abs(np.diff(values[:, 0, 0]))[np.diff(simulated.rows) == 1]
    squares, counts = _moments(values - scale.inverse(centres)[:, None, None], simulated, 1)
    if steps.any():
        ratio = np.nanmean(np.abs(np.diff(scale.inverse(x)))) / steps.mean()
        squares[:, 0] *= np.clip(ratio, 1 / _MOST_RATIO, _MOST_RATIO) ** 2
    # Narrow totals are the worst fault, so gaps of like length then all count, however calm.
    is_ordinary = simulated.lengths.max() <= LONGEST_ORDINARY_GAP
    if is_ordinary and len(counts) and squares[-1, 0] > squares[-1, 1]:
        counts[-1] = len(np.unique(simulated.firsts))
    return _matched(squares, counts)


def fit_copula(
    cells: CellFeatures,
    truth: Floats,
    predictive: Predictive,
    simulated: Simulated,
    encoding: Encoding,
    x: Floats,
) -> Copula:
    """Fit to ``cells`` hidden from the sample ``x`` (n, p), and whose values are ``truth``."""
    centres = np.maximum(predictive.centre, encoding.floors[cells.channel])
    p, sds = len(encoding.channels), predictive.mean_error() / np.sqrt(2 / np.pi)
    errors, sds = (each * (cells.situation != AT_FLOOR) for each in (truth - centres, sds))
    amounts = encoding.amounts
    shares, is_long = np.tile(_OWN_PATH, (_SORTS, p, 1)), simulated.lengths > LONGEST_SHORT_GAP
    for k, members in enumerate(cells.by_channel(p)):
        members = members[is_long[members]]
        sorts = _sorts(cells.absent[members], simulated.lengths[members])
        for i in range(_SORTS):
            if i >= 2 and not (i in sorts and i - 2 in sorts):
                shares[i, k] = shares[i - 2, k]
                continue
            # Very long gaps are too few to go by alone, but would outweigh the ordinary ones.
            own = members[sorts == i if i < 2 and i in sorts else sorts % 2 == i % 2]
            alike, channel = Simulated._make(each[own] for each in simulated), encoding.channels[k]
            if len(own) and k in amounts:
                shares[i, k] = _matched_for_amount(amounts[k], channel, predictive.take(own), alike)
            elif len(own):
                alike = alike._replace(paths=sds[own, None, None] * alike.paths)
                shares[i, k] = _matched_to_errors(
                    channel.scale, centres[own], errors[own], alike, x[:, k]
                )
    return Copula(shares)
