"""What the joint model, a network and the row-wise model all do."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.inference.workspace import Stretches, Workspace
from tsem._method.fit.loop import Stopping, Trace
from tsem._method.fit.posterior import Posterior
from tsem._method.fit.sample import Sample


class LagGaussian(ABC):
    """A fitted Gaussian for the lag matrix of p channels."""

    name: ClassVar[str] = "autoregression"
    in_blocks: ClassVar[bool] = False  # whether a pass holds only some channels at a time
    uses_limits: ClassVar[bool] = True  # whether censored cells inform the fit and other cells

    @property
    @abstractmethod
    def lags(self) -> tuple[int, ...]: ...

    @property
    def plenty(self) -> int:
        """The readings of a column beyond which more teach little; 0 if a sample always does."""
        return 0

    def channel_order(self, p: int) -> Ints:
        """List the channels with related ones side by side, as far as the model knows them."""
        return np.arange(p)

    @abstractmethod
    def condition(self, work: Workspace) -> Posterior:
        """Condition on the readings of a stretch."""

    def plain_mean(self, work: Workspace) -> Floats:
        """Give the posterior's ``plain_mean`` alone, which may be quicker."""
        return self.condition(work).estimate.plain_mean

    @abstractmethod
    def refit(self, stretches: Stretches, stopping: Stopping) -> tuple[Self, Trace]:
        """Go on with EM from these parameters, on other data."""

    def held_out(self, rest: Sample, warm: Stopping, cold: Stopping) -> Iterable[Posterior]:
        """Refit to the ``rest`` of a sample from which readings were hidden, and condition on it.

        EM runs as ``warm`` says from these parameters. A model with so many that they would
        remember the hidden readings starts afresh, and runs as ``cold`` says.
        """
        return rest(self.refit(rest, warm)[0].condition)

    @abstractmethod
    def residuals(self, stretch: Stretch) -> Floats:
        """Give the one-step residuals over their expected sizes, (n, p)."""

    @abstractmethod
    def innovation_root(self) -> Floats | None:
        """Give a root (p, p) of the innovations' correlations; None if rows are independent."""

    @abstractmethod
    def lag_moments(self, definite: bool = False) -> tuple[tuple[int, ...], Floats, Floats]:
        """Give the lag matrix's shifts, mean and covariance, positive ``definite`` if asked."""
