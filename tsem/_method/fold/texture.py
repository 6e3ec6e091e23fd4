"""Keep draws as rough as the data where calibration has widened the intervals.

What the model misses in a long gap is slow, such as a sensor's drift. Scaling a whole path up to
the calibrated width would scale its steps too. So the extra doubt is one offset for each gap.
"""

import numpy as np

from tsem._base.arrays import Floats
from tsem._base.lineup import nearest_within
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.network.model import NetworkModel

_LONG_GAP = 150  # steps; in shorter gaps, a full offset would make totals too doubtful
_OTHER_STREAM = 2**40  # added to a draw's seed


def own_shares(estimate: Estimate, widths: Floats) -> Floats:
    """Give the part of each cell's calibrated width that the model's own paths account for."""
    own = estimate.sd * np.exp(estimate.log_volatility)
    return np.asarray(np.divide(own, widths, out=np.ones_like(own), where=widths > own))


def with_offsets(
    scores: Floats,
    shares: Floats,
    stretch: Stretch,
    seeds: list[int],
    model: JointModel | NetworkModel,
) -> Floats:
    """Mix paths' scores (n, p, draws) with an offset for each gap. They stay standard normal."""
    rows, channels = np.nonzero(np.isnan(stretch.x))
    before, after = (
        each[rows, channels] for each in nearest_within(~np.isnan(stretch.x), stretch.lineup)
    )
    starts, stops = before + 1, rows + 1 if model.plan.causal else after
    offsets = np.column_stack(
        [model.correlated(stretch.noise(seed + _OTHER_STREAM))[starts, channels] for seed in seeds]
    )
    own = (shares ** np.minimum((stops - starts) / _LONG_GAP, 1))[:, None]
    scores[rows, channels] = own * scores[rows, channels] + np.sqrt(1 - own**2) * offsets
    return scores
