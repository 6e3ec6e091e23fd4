"""Bring the Gaussian's answers back to each series' own level and size."""

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.panel import Panel
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.estimate import Estimate

_LEVEL_STREAM = 2**42  # added to a draw's seed


def restored(panel: Panel, stretch: Stretch, rows: Ints, estimate: Estimate) -> Estimate:
    """``estimate`` and ``rows`` belong to what ``panel.apart`` made of the stretch."""
    level, units, missing = panel.standing(stretch).level, panel.units(stretch), np.isnan(stretch.x)
    mean, sd, plain_mean, log_volatility = (each[rows] for each in estimate)
    sd = np.hypot(units * sd, panel.level_sd(stretch, sd)) * missing
    mean, plain_mean = (
        np.where(missing, level + units * each, stretch.x) for each in (mean, plain_mean)
    )
    return Estimate(mean, sd, plain_mean, log_volatility)


def with_levels(
    panel: Panel, stretch: Stretch, sd: Floats, scores: Floats, seeds: list[int]
) -> Floats:
    """Mix paths' scores with one for each series' level. ``sd`` is the Gaussian's own."""
    assert stretch.lineup is not None
    own, level = panel.units(stretch) * sd, panel.level_sd(stretch, sd)
    shares = (level / (np.hypot(own, level) + 1e-300))[:, :, None]
    firsts = stretch.lineup.firsts[stretch.lineup.numbers]
    luck = np.stack([stretch.noise(seed + _LEVEL_STREAM)[firsts] for seed in seeds], axis=2)
    return np.asarray(np.sqrt(1 - shares**2) * scores + shares * luck)
