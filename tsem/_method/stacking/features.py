"""What is known of a missing cell before calibration."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints
from tsem._method.stacking.base_predictor import View

# A cell lies in a short gap, in a long one beside working sensors, in a long one with most sensors
# out, or close to a floor for certain. Very long gaps stand apart, and lean on the long ones.
SITUATIONS = 6
SHORT, OUTAGE, BLACKOUT, AT_FLOOR, LONG_OUTAGE, LONG_BLACKOUT = range(SITUATIONS)
LEANS_ON = {LONG_OUTAGE: OUTAGE, LONG_BLACKOUT: BLACKOUT}

# Steps; beyond the second, all lags are forgotten.
LONGEST_SHORT_GAP, LONGEST_ORDINARY_GAP = 2, 128
_BLACKOUT_SHARE = 0.75  # of the channels are missing, so that the rest say little
_NEAR_FLOOR = 0.25  # sds; so near, the floor cuts off the errors on one side
_FULL_GAP, _GAP_WORTH = 10, 0.3  # steps; the power of its length that a shorter gap counts as


class CellFeatures(NamedTuple):
    """One entry for each cell."""

    channel: Ints
    situation: Ints
    gap: Floats  # the gap's length in steps
    mean: Floats
    sd: Floats
    differences: Floats  # (cells, predictors): each base predictor's value less the mean
    plain_mean: Floats
    log_volatility: Floats
    depth: Floats  # the steps to the nearest reading, which older calibrations use
    absent: Floats  # the share of the channels that are missing in its row
    plain_sd: Floats  # for amounts; else it may be ``sd``

    def take(self, cells: Ints) -> "CellFeatures":
        return CellFeatures._make(each[cells] for each in self)

    def by_channel(self, p: int) -> list[Ints]:
        order = np.argsort(self.channel, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.channel, minlength=p))[:-1])


def no_cells(predictors: int) -> CellFeatures:
    none = np.zeros(0)
    no_numbers = none.astype(np.int64)
    return CellFeatures(
        no_numbers, no_numbers, none, none, none, np.zeros((0, predictors)), *[none] * 5
    )


def worth(gaps: Floats) -> Floats:
    """Give the share of an independent error that each cell is, in gaps of these lengths.

    The cells of one gap err alike, so a gap of g steps counts as min(g, 10)^0.3: from 1 to 2.
    """
    return np.asarray(np.minimum(gaps, _FULL_GAP) ** _GAP_WORTH / gaps)


def evidence(gaps: Floats) -> float:
    """Count the independent errors among cells in gaps of these lengths."""
    return float(worth(gaps).sum())


def is_blackout(absent: Floats) -> Bools:
    """Tell it by the share of a row's channels that are missing."""
    return absent >= _BLACKOUT_SHARE


def channel_means(channel: Ints, values: Floats, p: int) -> Floats:
    return np.asarray(
        np.bincount(channel, values, p) / np.maximum(np.bincount(channel, minlength=p), 1)
    )


def describe(
    view: View, cells: tuple[Ints, Ints], differences: Floats, floors: Floats
) -> CellFeatures:
    estimate, neighbours, causal = view.estimate, view.neighbours, view.causal
    (rows, channels), missing = cells, neighbours[0] != neighbours[1]
    before, after = (nearest[cells] for nearest in neighbours)
    gap = np.maximum(rows - before if causal else after - before - 1, 1)
    depth = gap if causal else np.maximum(np.minimum(rows - before, after - rows), 1)
    length = gap
    if view.stretch.offsets:  # Where ends are common, they must not pass for readings.
        has_earlier, has_later = view.has_neighbours(*cells)
        since = np.where(has_earlier, rows - before, np.inf)
        until = np.where(has_later & (not causal), after - rows, np.inf)
        depth = np.minimum(since, until).clip(1)
        length = np.where(np.isinf(depth), np.inf, gap)
    absent = missing.mean(axis=1)[rows]
    mean, sd = estimate.mean[cells], np.maximum(estimate.sd[cells], 1e-9)
    is_short = length <= LONGEST_SHORT_GAP
    at_floor = np.where(is_short, mean, mean + sd) - floors[channels] < _NEAR_FLOOR
    is_outage, is_long = ~is_blackout(absent), length > LONGEST_ORDINARY_GAP
    situation = np.select(
        [at_floor, is_short, is_outage & is_long, is_outage, is_long],
        [AT_FLOOR, SHORT, LONG_OUTAGE, OUTAGE, LONG_BLACKOUT],
        BLACKOUT,
    )
    return CellFeatures(
        channels,
        situation,
        gap.astype(float),
        mean,
        sd,
        differences,
        estimate.plain_mean[cells],
        estimate.log_volatility[cells],
        depth.astype(float),
        absent,
        sd if estimate.plain_sd is None else estimate.plain_sd[cells],
    )
