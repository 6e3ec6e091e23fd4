"""Skewness nominates a level's scale, and hidden readings can overrule it.

A quick stand-in for the model predicts each reading as if it lay in the middle of a gap: by a
regression on its own neighbours at some distance, and on the channels that change most like it.
"""

import numpy as np

from tsem._base.arrays import Bools, Floats, Ints, correlations, interpolate
from tsem._base.ridge import ridge
from tsem._method.distributions.scale import Scale, rival_scales
from tsem._method.kinds.kind import Channel

_DISTANCES = (1, 4, 12)  # steps to the nearest readings, as in a short, a middling and a long gap
_COMPANIONS, _FEWEST_ROWS, _MOST_ROWS = 2, 100, 1500  # More would cost time and change little.
_CLEARLY = 0.07  # in the log of the error; the stand-in cannot tell smaller differences


class _Trial:
    """One channel's readings with neighbours at one distance, and what its companions say there."""

    def __init__(
        self, column: Floats, companions: Floats, has_company: Bools, distance: int
    ) -> None:
        rows = np.arange(distance + 1, len(column) - distance - 1)
        apart = np.array([0, -distance, distance, -distance - 1, distance + 1])[:, None]
        rows = rows[~np.isnan(column[rows + apart[:3]]).any(axis=0)]
        if 2 * has_company[rows].sum() > len(rows):  # As in most gaps, then.
            rows = rows[has_company[rows]]
        self.rows = rows = rows[:: len(rows) // _MOST_ROWS + 1]
        values = column[rows + apart]
        self.values = np.where(np.isnan(values), values[[0, 1, 2, 1, 2]], values)
        around = companions[rows - distance] + companions[rows + distance]
        self.others = np.column_stack([np.ones(len(rows)), companions[rows], around])

    def log_error(self, scale: Scale) -> float:
        """Average the logs of the mean and the root mean square error, in the data's units."""
        z = scale.forward(self.values)
        inputs = np.column_stack([self.others, z[1] + z[2], z[3] + z[4]])
        predicted = inputs @ ridge(inputs.T @ inputs, z[0] @ inputs, 1e-6 * len(inputs))
        errors = np.abs(scale.inverse(predicted) - self.values[0]) / scale.spread + 1e-4
        return float(np.log(errors.mean() * np.sqrt((errors**2).mean())) / 2)


def _closest(z: Floats) -> Ints:
    """List each channel's companions, (p, companions)."""
    closeness = np.abs(correlations(z[_DISTANCES[1] :] - z[: -_DISTANCES[1]])[0])
    np.fill_diagonal(closeness, -1)
    return np.argsort(-closeness.round(9), kind="stable")[:, : min(_COMPANIONS, len(closeness) - 1)]


def tried_scales(x: Floats, channels: list[Channel], free: list[int]) -> list[Scale]:
    """Give the channels' scales. The ``free`` ones are tried in turn, on the values x (n, p)."""
    scales = [each.scale for each in channels]
    rivals = {k: rival_scales(x[~np.isnan(x[:, k]), k], channels[k].floor) for k in free}
    if len(x) < _FEWEST_ROWS or not any(rivals.values()):
        return scales
    z = np.column_stack([each.forward(own) for each, own in zip(scales, x.T, strict=True)])
    closest, z = _closest(z), interpolate(z)
    for k in filter(rivals.get, free):
        has_company = np.asarray(~np.isnan(x[:, closest[k, :1]]).any(axis=1))
        trials = [_Trial(x[:, k], z[:, closest[k]], has_company, each) for each in _DISTANCES]
        if trials := [each for each in trials if len(each.rows) >= _FEWEST_ROWS]:
            choices = [scales[k], *(own for own in rivals[k] if own.power != scales[k].power)]
            errors = np.mean([[each.log_error(own) for own in choices] for each in trials], axis=0)
            errors[0] -= _CLEARLY
            scales[k] = choices[errors.argmin()]
            z[:, [k]] = interpolate(scales[k].forward(x[:, [k]]))
    return scales
