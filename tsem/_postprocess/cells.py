"""What is known of a missing cell before calibration."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats, Ints, interpolate, nearest_readings
from tsem._em.stretch import Estimate

# A cell lies in a short gap, in a long one beside working sensors, in a long one with most sensors
# out, or close to a floor for certain. Very long gaps stand apart, and lean on the long ones.
SITUATIONS = 6
SHORT, OUTAGE, BLACKOUT, AT_FLOOR, LONG_OUTAGE, LONG_BLACKOUT = range(SITUATIONS)
LEANS_ON = {LONG_OUTAGE: OUTAGE, LONG_BLACKOUT: BLACKOUT}

_LONGEST_SHORT_GAP, _LONGEST_ORDINARY_GAP = 2, 128  # steps
_BLACKOUT_SHARE = 0.75  # of the channels that are missing
_NEAR_FLOOR = 0.25  # sds
_LINE_MEMORY = 100  # steps; a straight line says nothing deep in a very long gap
_DEEPEST = 50  # steps into a gap, beyond which errors are taken to grow as the model's sd does


class Cells(NamedTuple):
    """One entry for each cell."""

    channel: Ints
    situation: Ints
    gap: Floats  # the gap's length in steps
    mean: Floats
    sd: Floats
    others: Floats  # (cells, 2): how far the plain model and a straight line lie from the mean
    second: Floats  # and how far the second opinion does
    features: Floats  # (cells, 5): what the error's size may depend on, beside ``sd``

    def take(self, cells: Ints) -> "Cells":
        return Cells._make(each[cells] for each in self)


_NONE = np.zeros(0)
NO_CELLS = Cells(
    _NONE.astype(int),
    _NONE.astype(int),
    _NONE,
    _NONE,
    _NONE,
    np.zeros((0, 2)),
    _NONE,
    np.zeros((0, 5)),
)


def describe(
    x: Floats,
    estimate: Estimate,
    second: Floats,
    rows: Ints,
    channels: Ints,
    floors: Floats,
    causal: bool,
) -> Cells:
    """Describe cells of the stretch ``x``."""
    missing, cells = np.isnan(x), (rows, channels)
    before, after = (nearest[cells] for nearest in nearest_readings(~missing))
    anchored = (before >= 0) & (causal | (after < len(x)))
    gap = np.maximum(rows - before if causal else after - before - 1, 1)
    depth = gap if causal else np.maximum(np.minimum(rows - before, after - rows), 1)
    absent = missing.mean(axis=1)[rows]
    mean, sd = estimate.mean[cells], np.maximum(estimate.sd[cells], 1e-9)
    is_short = gap <= _LONGEST_SHORT_GAP
    at_floor = np.where(is_short, mean, mean + sd) - floors[channels] < _NEAR_FLOOR
    is_outage, is_long = absent < _BLACKOUT_SHARE, gap > _LONGEST_ORDINARY_GAP
    situation = np.select(
        [at_floor, is_short, is_outage & is_long, is_outage, is_long],
        [AT_FLOOR, SHORT, LONG_OUTAGE, OUTAGE, LONG_BLACKOUT],
        BLACKOUT,
    )
    line = np.where(anchored, interpolate(x, hold=causal)[cells] - mean, 0.0)
    others = [estimate.plain_mean[cells] - mean, line * np.exp(-depth / _LINE_MEMORY)]
    features = [
        np.ones(len(rows)),
        estimate.unrest[cells],
        np.log(np.minimum(depth, _DEEPEST)),
        absent,
        np.log(sd),
    ]
    return Cells(
        channels,
        situation,
        gap.astype(float),
        mean,
        sd,
        np.column_stack(others),
        second[cells],
        np.column_stack(features),
    )
