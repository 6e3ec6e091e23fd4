"""What conditioning returns: the distribution of a stretch's missing cells, given its readings."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

from tsem._base.arrays import Floats
from tsem._method.extend.panel import RandomEffects
from tsem._method.fit.noise import Noise


class Estimate(NamedTuple):
    """What fills and intervals need of a posterior. It is small enough to send. Each is (n, p)."""

    mean: Floats
    sd: Floats  # 0 at readings
    plain_mean: Floats  # the mean under the model without its refinements
    log_volatility: Floats  # the log of the local volatility that ``sd`` does not allow for
    effects: RandomEffects | None = None  # in a panel
    residuals: Floats | None = None  # of a first pass that found the volatility, if there was one
    plain_sd: Floats | None = None  # if the stretch needs it, and the model has refinements


class Posterior(ABC):
    """The distribution of the m missing cells of a stretch of n rows and p channels.

    Arrays over these cells list them row by row, as ``x[np.isnan(x)]`` does. Each part is computed
    when it is first asked for, and the parts may be asked for in any order. A censored cell is
    described without its own limits, at which the fold truncates it.
    """

    @abstractmethod
    def _estimate(self) -> Estimate: ...

    @cached_property
    def estimate(self) -> Estimate:
        return self._estimate()

    @property
    def mean(self) -> Floats:
        """(n, p), with the readings in their places."""
        return self.estimate.mean

    @property
    def variance(self) -> Floats:
        """(n, p), and 0 at the readings."""
        return self.estimate.sd**2

    @abstractmethod
    def sample(self, noise: Noise, vary_parameters: bool = False) -> Floats:
        """Draw whole paths, as deviations from the mean (m, draws).

        With ``vary_parameters``, a model that can also takes other parameters for each draw.
        """

    @abstractmethod
    def covariance_times(self, vectors: Floats) -> Floats:
        """Multiply ``vectors`` (m, k) by the covariance of the samples at fixed parameters."""

    @abstractmethod
    def weights(self, row: int, channel: int, plain: bool = False) -> Floats:
        """Give the weight of each reading in one missing cell's mean, or ``plain`` mean: (n, p).

        They are the mean's derivatives, with the volatility, the random effects and a mixture's
        responsibilities held fixed. Missing cells have the weight 0.
        """
