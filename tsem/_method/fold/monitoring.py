"""The readings at hand check a fitted model, and correct its fills where it does worse.

A second fill hides some of the readings. For each cell to fill, the errors at the hidden readings
nearby, in its own channel and series, give

- a weight for the straight line between the cell's own neighbours, by least squares, and
- a factor on its width, which keeps the coverage under drift as adaptive conformal inference does.

Each counts only as far as it stands out from its standard error. So a model that predicts as well
as it did in the fit keeps its answers, or nearly.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.series_offsets import nearest_within
from tsem._method.distributions.predictive import Predictive
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.posterior import Estimate
from tsem._method.model import Monitoring, SeriesModel
from tsem._method.series.windows import CHECKED_READINGS
from tsem._method.stacking.features import worth

# Runs to hide, each a length and a prime period, in steps. They take about an eighth of the
# readings. A short series would show little by them, so each one's first rows have more.
_RUNS, _EARLY_RUNS = ((1, 59), (8, 199), (32, 401)), ((1, 13), (5, 47))
_EARLY = range(4, 128)  # rows; none before, so that a live row costs no second fill
_SHALLOW, _OTHER_DEPTH = 2, 0.5  # steps from a reading; what such cells say of deeper ones
_LINE_DECAY = 200  # steps; hidden runs cannot vouch for a line in a gap so much longer
_LOG_SD = 0.6  # of the log of one gap's mean error, about
_LARGEST_SHARED = 8  # times the usual error; one wild reading must not speak for many
_LIKELY, _SURELY = 0.6, 2  # standard errors: for the cautious change, and for a bold one
_MISFIT = 1.5  # times the usual error, or as many times less, which is worth acting on


class _Cells(NamedTuple):
    """Some missing cells, and the straight line through each."""

    rows: Ints
    channels: Ints
    line: Floats
    depth: Floats  # the steps to the nearest reading; infinite without one

    @classmethod
    def of(cls, stretch: Stretch, chosen: Bools, causal: bool) -> "_Cells":
        (rows, channels), x = np.nonzero(chosen), np.nan_to_num(stretch.x)
        offsets, seen = stretch.offsets, ~np.isnan(stretch.x)
        before, after = (each[chosen] for each in nearest_within(seen, offsets))
        low, high = offsets.ends(rows) if offsets else (-1, len(x))
        has_earlier, has_later = before > low, (after < high) & (not causal)
        share = np.where(has_earlier, has_later * (rows - before) / (after - before).clip(1), 1)
        earlier, later = x[before, channels], x[after % len(x), channels]
        depths = np.where([has_earlier, has_later], [rows - before, after - rows], np.inf)
        return cls(rows, channels, earlier + share * (later - earlier), depths.min(axis=0))

    def departures(self, centres: Floats) -> Floats:
        return np.asarray((self.line - centres) * np.exp(-((self.depth / _LINE_DECAY) ** 2)))


class _Neighbours(NamedTuple):
    """For some cells, the hidden readings near each: a slice of these in some ``order``."""

    order: Ints
    first: Ints
    stop: Ints
    margin: Floats  # for each cell, the standard errors by which the evidence must stand out
    kind: Ints  # of each cell: 0 if shallow, 1 if deep
    shares: Floats  # (2, hidden): how much each reading says of either kind

    def sums(self, *values: Floats) -> Floats:
        terms = (np.array(values)[:, None] * self.shares).take(self.order, axis=2)
        totals = np.pad(terms.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
        return np.asarray(totals[:, self.kind, self.stop] - totals[:, self.kind, self.first])


@dataclass(frozen=True)
class HiddenErrors:
    """The errors at the hidden readings of a stretch."""

    model: SeriesModel
    stretch: Stretch  # before it is followed
    in_doubt: Bools  # its rows that may be corrected
    hidden: _Cells
    widths: Floats
    errors: Floats  # in widths, as are the next two
    departures: Floats  # of the line from the centre
    usual: Floats  # the mean size of an error, if the model does as well as in the fit
    worth: Floats  # as a share of an independent error

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Put the cells (n, p), and the rows, each on a line, with the series and channels apart.

        A channel's cells go by its readings, so those around a long gap still speak for it.
        """
        (n, p), offsets = self.stretch.x.shape, self.stretch.offsets
        apart = (offsets.numbers if offsets else np.zeros(n, np.int64)) * (CHECKED_READINGS + 1)
        rows, counts = apart + np.arange(n), np.cumsum(~np.isnan(self.stretch.x), axis=0)
        return counts + apart[:, None] + np.arange(p) * (rows[-1] + 2 * CHECKED_READINGS), rows

    def near(self, cells: _Cells, in_any_channel: bool = False) -> _Neighbours:
        by_cell, by_row = self._places
        hidden, wanted = (
            by_row[each.rows] if in_any_channel else by_cell[each.rows, each.channels]
            for each in (self.hidden, cells)
        )
        order, ahead = np.argsort(hidden, kind="stable"), CHECKED_READINGS * (not self.model.causal)
        first, stop = hidden[order].searchsorted([wanted - CHECKED_READINGS, wanted + ahead + 1])
        is_deep = self.hidden.depth > _SHALLOW
        shares = np.where([~is_deep, is_deep], 1, _OTHER_DEPTH)
        # At the fit's own dates, most data is the fit's own.
        margin = np.where(self.stretch.is_at_fitted_time[cells.rows], _SURELY, _LIKELY)
        return _Neighbours(order, first, stop, margin, 1 * (cells.depth > _SHALLOW), shares)

    @cached_property
    def _near_hidden(self) -> _Neighbours:
        return self.near(self.hidden)

    def _slopes(self, near: _Neighbours, margin: Floats | float) -> Floats:
        """Regress the errors e on the departures d, less a ``margin`` of standard errors.

        The weights 1/√(1 + e² + d²) make it robust. The noise is a width, or less where the line
        leaves less: a smooth column can show beyond doubt, in one gap, that the line is right.
        """
        e, d = self.errors, self.departures
        w = 1 / np.sqrt(1 + e**2 + d**2)
        terms = w * e * d, w * d**2, w * e**2, w, (w * d) ** 2 / self.worth
        cross, square, errors, count, variance = near.sums(*terms)
        left = (errors - cross.clip(0) ** 2 / (square + 1e-9)).clip(0)
        noise = ((left + 1) / (count + 1)).clip(max=1)
        return np.asarray((cross - margin * np.sqrt(noise * variance.clip(0))) / (square + noise))

    def line_weights(self, near: _Neighbours) -> Floats:
        may_lean = self.model.monitoring == Monitoring.CORRECT
        return np.asarray(self._slopes(near, near.margin).clip(0, 1) * may_lean)

    def _log_mean(self, sizes: Floats, near: _Neighbours) -> tuple[Floats, Floats]:
        """Give the log of the mean of ``sizes`` near each cell, and its standard error."""
        total, count, gaps = near.sums(sizes, np.ones(len(sizes)), self.worth).clip(0) + 1e-6
        return np.log(total / count), _LOG_SD / np.sqrt(gaps)

    def width_factors(self, cells: _Cells, near: _Neighbours) -> Floats:
        """Measure the errors that the line leaves, against the usual ones.

        The log of their ratio in all channels is the prior of a channel's own. What that has beyond
        it counts by a garrote, and with half a standard error, as an uncertain scale needs more.
        """
        left = self.errors - self.line_weights(self._near_hidden) * self.departures
        sizes, everywhere = np.abs(left) / self.usual, self.near(cells, in_any_channel=True)
        shared, error = self._log_mean(sizes.clip(max=_LARGEST_SHARED), everywhere)
        shared -= (near.margin - _LIKELY) * error
        prior = (shared / (1 + (error / _LOG_SD) ** 2)).clip(0)
        own, error = self._log_mean(sizes, near)
        beyond, at_most = (own - prior).clip(1e-9), own + _SURELY * error
        share = (1 - (near.margin * error / beyond) ** 2).clip(0)
        wider = (np.minimum(prior, at_most) + share * (beyond + error / 2)).clip(0)
        return np.asarray(np.exp(wider + np.minimum(at_most + np.log(_MISFIT), 0)))

    def correct(self, predictive: Predictive) -> None:
        """Amend, in place, the predictive distributions (n, p) of the missing cells."""
        if self.model.monitoring == Monitoring.MEASURE:
            return
        stretch, model = self.stretch, self.model
        is_open = np.isnan(stretch.x) & ~stretch.censored & model.encoding.calibrated
        is_open &= self.in_doubt[:, None]
        near = self.near(cells := _Cells.of(stretch, is_open, model.causal))
        departures, widths = cells.departures(predictive.centre[is_open]), predictive.width[is_open]
        predictive.centre[is_open] += self.line_weights(near) * departures
        # A factor that was measured on narrow cells must not blow a wide one up past all errors.
        squares, count = near.sums((self.errors * self.widths) ** 2, np.ones(len(self.widths)))
        largest = np.where(count > 1e-6, _SURELY**2 * squares.clip(0) / count.clip(1e-6), np.inf)
        factors = self.width_factors(cells, near)
        predictive.width[is_open] = np.minimum(widths * factors, np.sqrt(widths**2 + largest))

    def misses(self) -> Floats:
        """Count each channel's hidden readings, and those around which it surely errs too much.

        It does if it errs far more than usual, or if the line is the better guess. Also add up, for
        these, how many times too much. Give (3, p).
        """
        near, (rows, channels, _, _) = self._near_hidden, self.hidden
        sizes = np.abs([self.errors, self.errors - self.departures]) / self.usual
        robust, error = self._log_mean(sizes[0].clip(max=_LARGEST_SHARED), near)
        # Less is tolerated of a model whose answers are not corrected.
        tolerance = np.log(_MISFIT) / (1 + (self.model.monitoring == Monitoring.MEASURE))
        # Among many channels, some will stand out by chance.
        margin = max(_SURELY, np.sqrt(2 * np.log(self.stretch.x.shape[1])))
        is_missed = robust - margin * error > tolerance
        is_missed |= self._slopes(near, margin / 2) > 0.5
        own, line = (self._log_mean(each, near)[0] for each in sizes)
        times = np.exp(own - line.clip(max=0))
        parts = np.array([1 + 0 * times, is_missed, is_missed * times]) * self.stretch.counted[rows]
        return np.array([np.bincount(channels, each, self.stretch.x.shape[1]) for each in parts])


def to_check(stretch: Stretch, origin: int) -> Bools:
    """Choose cells by their steps since ``origin``, so that windows and later calls agree."""
    (n, p), offsets = stretch.x.shape, stretch.offsets
    places = offsets.places if offsets else np.arange(n)
    steps = places if offsets else stretch.whole_steps - origin
    shifts = (np.arange(p) + 0.5) * 0.618 % 1  # The golden ratio keeps the channels' runs apart.

    def runs(at: Ints, length: int, period: int) -> Bools:
        table = (np.arange(period)[:, None] + (shifts * period).astype(int)) % period < length
        return np.asarray(table[at % period])

    found = np.any([runs(steps, *each) for each in _RUNS], axis=0)
    is_early = places < _EARLY.stop
    found[is_early] |= np.any([runs(places[is_early], *each) for each in _EARLY_RUNS], axis=0)
    return np.asarray(found & (places >= _EARLY.start)[:, None])


def _in_doubt(model: SeriesModel, followed: Stretch) -> Bools:
    """Mark the rows whose fills the check may correct.

    A causal model cannot go by a checksum to know its own data, as that rests on later rows. So it
    takes rows at the fitted dates for its own, until the follower has had to act.
    """
    if not model.causal or model.monitoring == Monitoring.MEASURE:
        return np.ones(len(followed.x), dtype=bool)
    found = ~followed.is_at_fitted_time
    if followed.moved:
        found |= (followed.moved.location != 0).any(axis=1)
    return np.maximum.accumulate(found)


def check(
    model: SeriesModel, stretch: Stretch, followed: Stretch, whole: Estimate | None = None
) -> HiddenErrors | None:
    """Fill a stretch without some of its readings; None if there is nothing to measure.

    The estimate from the ``whole`` stretch, as it is ``followed``, may save a pass.
    """
    if model.monitoring == Monitoring.OFF or model.calibration is None:
        return None
    if not (in_doubt := _in_doubt(model, followed)).any():
        return None
    censored, causal = stretch.censored, model.causal
    # Beside a limit, only the readings on one side of it could be hidden.
    is_censored = np.maximum.accumulate(censored) if causal else censored.any(axis=0)
    hidden = to_check(stretch, int(model.grid.origin // model.grid.step.size))
    hidden &= ~np.isnan(stretch.x) & ~is_censored & model.encoding.calibrated
    if not hidden.any():
        return None
    rest = replace(stretch, x=np.where(hidden, np.nan, stretch.x))
    cells, rest = _Cells.of(rest, hidden, causal), model.followed(rest)
    # An older model may have the mean of that very pass among its base predictors.
    residuals = whole.residuals if whole and model.monitoring != Monitoring.MEASURE else None
    estimate = model.condition(rest, residuals).estimate
    features = model.describe(rest, estimate, cells.rows, cells.channels)
    found = model.calibration.apply(features)
    found = found.restored(rest.moved[hidden]) if rest.moved else found
    centres, widths = np.maximum(found.centre, model.encoding.floors[cells.channels]), found.width
    usual = found.mean_error()
    errors, departures, usual = [
        stretch.x[hidden] - centres,
        cells.departures(centres),
        usual,
    ] / widths
    gaps = 2 * features.gap - 1 if causal else features.gap  # Half of it has passed, on average.
    return HiddenErrors(
        model, stretch, in_doubt, cells, widths, errors, departures, usual, worth(gaps)
    )
