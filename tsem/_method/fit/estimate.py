"""What a fitted Gaussian says about a stretch."""

from typing import NamedTuple

from tsem._base.arrays import Floats


class Estimate(NamedTuple):
    """A model's view of each cell of a stretch, each (n, p)."""

    mean: Floats
    sd: Floats  # 0 at readings
    plain_mean: Floats  # the mean under the model without its refinements
    log_volatility: Floats  # log of how much rougher the spell is than ``sd`` allows for
