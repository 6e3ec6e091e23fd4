"""Split the centre of one channel's cell into its parts, on the model's scale.

The posterior mean is linear in the readings: μ = b + Σ w (x − u). Here u is each channel's usual
value for the time, from a regression on the calendar terms, so b is the mean if all readings were
usual. A column's contribution is its part of the sum. Its share goes by the root mean square that
this part has when the weights slide along the record, and so does not hang on the day's values.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, interpolate
from tsem._method.explain.parts import Parts
from tsem._method.explain.replay import Replay
from tsem._method.extend.seasons import on_terms
from tsem._method.stacking.base_predictor import BasePredictor, StraightLine, View
from tsem._method.stacking.bridge import helper_parts
from tsem._method.stacking.features import CellFeatures
from tsem._method.stacking.gaussian_process.predictor import ProcessPredictor

_OWN_RECORD = 0.01  # sds; where no reading moves a fill by more, it rests on its own column's past


def _is_on_own_readings(predictor: BasePredictor, k: int) -> bool:
    is_lone = isinstance(predictor, ProcessPredictor) and (k,) in predictor.by_channels
    return is_lone or isinstance(predictor, StraightLine)


@dataclass(frozen=True)
class ChannelParts:
    """The parts of the cells in one row of column j."""

    replay: Replay
    j: int
    row: int

    @cached_property
    def usual(self) -> Floats:
        """Each channel's usual value in each row, (n, p)."""
        model, stretch = self.replay.model, self.replay.folding.stretch
        if model.follower:
            return stretch.terms @ model.follower.usual
        if model.panel is None:
            return stretch.terms @ on_terms(stretch.x, stretch.terms, 1.0)
        units = model.panel.within_series(stretch).units
        return units.restore(
            stretch.terms @ on_terms(units.standardise(stretch.x), stretch.terms, 1.0)
        )

    @cached_property
    def owners(self) -> Ints:
        """The column that gives each channel's cells. Among copies it is the first one read."""
        kinds, values = self.replay.model.encoding.kinds, self.replay.readings.values
        found = np.full(self.replay.draft.x.shape, -1)
        for j, kind in reversed(list(enumerate(kinds))):
            for k in kind.channels:
                found[~np.isnan(values[:, j]) | (found[:, k] < 0), k] = j
        return found

    def features(self, k: int) -> CellFeatures:
        folding = self.replay.folding
        place = folding.asked[: self.row].sum() + folding.asked[self.row, :k].sum()
        return folding.features.take(np.array([place]))

    def _by_column(self, owners: Ints, values: Floats) -> Floats:
        return np.bincount(owners, values, len(self.replay.fill.wanted)).astype(float)

    def _shares(self, sizes: Floats) -> Floats:
        sizes[self.j] = np.hypot(sizes[self.j], _OWN_RECORD)
        return np.asarray(sizes / sizes.sum())

    def _sizes(self, weights: Floats, anomalies: Floats) -> Floats:
        """Give the root mean square of each column's part, by Parseval's theorem."""
        kinds, found = self.replay.model.encoding.kinds, []
        n = scipy.fft.next_fast_len(len(weights))
        spectra = scipy.fft.fft(np.nan_to_num(interpolate(anomalies)), n, axis=0)
        for j, kind in enumerate(kinds):
            own = list(kind.channels)
            gains = scipy.fft.fft(weights[:, own] * (self.owners[:, own] == j), n, axis=0)
            found.append(np.linalg.norm((gains.conj() * spectra[:, own]).sum(axis=1)) / n)
        return np.array(found)

    def _gaussian(self, k: int) -> Parts:
        """An amount takes the plain model's mean."""
        model, folding, row = self.replay.model, self.replay.folding, self.row
        is_plain, stretch = not model.encoding.calibrated[k], folding.stretch
        weights, anomalies = self.replay.posterior.weights(row, k, is_plain), stretch.x - self.usual
        terms = np.nan_to_num(weights * anomalies).ravel()
        by_column = self._by_column(self.owners.ravel(), terms)
        mean = (folding.estimate.plain_mean if is_plain else folding.estimate.mean)[row, k]
        found = Parts(mean - terms.sum(), by_column, self._shares(self._sizes(weights, anomalies)))
        nearby = stretch.censored[
            max(row - model.reach, 0) : row + 1 + model.reach * (not model.causal)
        ]
        if nearby.sum() > stretch.censored[row, k]:
            found.baseline = self.usual[row, k]
            found.reach(mean, "limits nearby")
        return found

    def _stacked(self, k: int) -> Parts:
        model, folding, gaussian = self.replay.model, self.replay.folding, self._gaussian(k)
        assert model.calibration is not None
        assert model.gaussian is not None
        if not model.encoding.calibrated[k]:
            floor, gain = model.encoding.floors[k], model.calibration.gain[k]
            gaussian.baseline = floor + gain * (gaussian.baseline - floor)
            gaussian.weights = {model.gaussian.name: 1.0}
            return gaussian.times(gain)
        cell, view = self.features(k), View(folding.stretch, folding.estimate, model.causal)
        blend, differences = model.calibration.blend[cell.situation[0], k], cell.differences[0]
        weights = blend * (differences != 0)
        weights[0] *= StraightLine.decay(view, np.array([self.row]), cell.channel)[0]
        found = gaussian.times(1 - weights.sum())
        found.weights, on_own = {model.gaussian.name: 1 - weights.sum()}, 0.0
        for c in np.flatnonzero(weights):
            is_own, name = _is_on_own_readings(model.predictors[c], k), model.predictors[c].name
            part = blend[c] * differences[c] + weights[c] * gaussian.change
            found.add(self.j if is_own else name, part)
            found.weights[name], on_own = weights[c], on_own + is_own * weights[c]
        found.lean_on(self.j, on_own)
        return found

    def _corrected(self, k: int) -> Parts:
        """On later data the level may be followed, and the check may lean on a straight line."""
        found, folding, row = self._stacked(k), self.replay.folding, self.row
        if moved := folding.stretch.moved:
            found, own = found.times(moved.scale[row, k]), moved[row, k]
            found.add(
                "change since the fit",
                float(own.restore(np.array(found.baseline))) - found.baseline,
            )
        centre = self.replay.draft.predictive.centre[row, k]
        if folding.checked and not np.isclose(centre, found.total, rtol=0, atol=1e-9):
            line = interpolate(folding.x[:, [k]], hold=self.replay.model.causal)[row, 0]
            weight = float(np.clip((centre - found.total) / (line - found.total), 0, 1))
            found = found.times(1 - weight)
            found.weights = {name: (1 - weight) * own for name, own in found.weights.items()}
            found.weights[StraightLine.name] = found.weights.get(StraightLine.name, 0) + weight
            found.lean_on(self.j, weight)
        found.reach(centre, self.j)
        return found

    def _at_end(self, k: int, row: int) -> Parts:
        """A bridge ends at a reading, or at a fill of a time when the channel is usually read."""
        if np.isnan(value := self.replay.draft.x[row, k]):
            return replace(self, row=row)._corrected(k)
        found = Parts.resting_on(self.j, len(self.replay.fill.wanted), self.usual[row, k])
        found.reach(value, self.j)
        return found

    def _bridged(self, k: int) -> Parts:
        model, centres, row = self.replay.model, self.replay.draft.predictive.centre, self.row
        unseen, scales = self.replay.folding.bridged[:, k], model.encoding.scales
        anchors = np.flatnonzero(~unseen)
        later = np.searchsorted(anchors, row)
        before, after = anchors[np.clip([later - 1, later - model.causal], 0, len(anchors) - 1)]
        share = np.interp(row, [before, after], [0, 1])
        found = Parts.mixed([self._at_end(k, before), self._at_end(k, after)], [1 - share, share])
        helped = helper_parts(model.bridges[k], scales, centres, unseen, model.causal)
        # Curves are drawn in the data's units. The secant brings their parts to the model's scale.
        ends = np.array([found.baseline, centres[row, k] + 1e-6])
        helped *= np.diff(ends) / np.diff(scales[k].inverse(ends))
        found.by_column += self._by_column(self.owners[row], helped[row])
        sizes = self._by_column(self.owners[row], np.sqrt((helped[unseen] ** 2).mean(axis=0)))
        size = np.std((centres[:, k] - helped.sum(axis=1))[unseen])
        found.shares, found.weights = self._shares(size * found.shares + sizes), {}
        found.reach(centres[row, k], self.j)
        return found

    def of(self, k: int) -> Parts:
        return self._bridged(k) if self.replay.folding.bridged[self.row, k] else self._corrected(k)
