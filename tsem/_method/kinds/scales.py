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


def _log_error(x: Floats, scale: Scale, companions: Floats, has_company: Bools) -> float:
    """Score the predictions of one channel's readings ``x``, in the data's units.

    The score averages the logs of the mean and the root mean square error. It is 0 without rows.
    """
    z, found = scale.forward(x), []
    bridged = interpolate(z[:, None])[:, 0]
    for apart in _DISTANCES:
        rows = np.arange(apart + 1, len(x) - apart - 1)
        rows = rows[~np.isnan(x[rows] + x[rows - apart] + x[rows + apart])]
        if 2 * has_company[rows].sum() > len(rows):  # As in most gaps, then.
            rows = rows[has_company[rows]]
        if len(rows := rows[:: len(rows) // _MOST_ROWS + 1]) < _FEWEST_ROWS:
            continue
        own = [bridged[rows - each] + bridged[rows + each] for each in (apart, apart + 1)]
        around = companions[rows - apart] + companions[rows + apart]
        inputs = np.column_stack([np.ones(len(rows)), *own, companions[rows], around])
        predicted = inputs @ ridge(inputs.T @ inputs, z[rows] @ inputs, 1e-6 * len(rows))
        errors = np.abs(scale.inverse(predicted) - x[rows]) / np.nanstd(x) + 1e-4
        found.append(np.log(errors.mean() * np.sqrt((errors**2).mean())) / 2)
    return float(np.mean(found)) if found else 0.0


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
    closest, z, seen = _closest(z), interpolate(z), ~np.isnan(x)
    has_gaps = np.asarray(~seen.all(axis=0) | seen.all())
    has_company = np.asarray(seen[:, closest[:, :1]].all(axis=2))

    def error_with(k: int, scale: Scale) -> float:
        """Put channel k on this scale. One without gaps is judged by the fills that it informs."""
        scales[k], z[:, [k]] = scale, interpolate(scale.forward(x[:, [k]]))
        judged = [k] if has_gaps[k] else [j for j in free if has_gaps[j] and k in closest[j]]
        return sum(
            _log_error(x[:, j], scales[j], z[:, closest[j]], has_company[:, j])
            for j in judged[:_COMPANIONS]
        )

    for k in filter(rivals.get, free):
        choices = [scales[k], *(own for own in rivals[k] if own.power != scales[k].power)]
        errors = [error_with(k, own) - _CLEARLY * (own is choices[0]) for own in choices]
        scales[k] = choices[np.argmin(errors)]
        z[:, [k]] = interpolate(scales[k].forward(x[:, [k]]))
    return scales
