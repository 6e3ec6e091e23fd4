"""What successive passes over one stretch share. It saves time, and changes no result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from tsem._base.arrays import Floats
from tsem._method.extend.stretch import Stretch
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.inference.missing_cells import MissingCells
from tsem._method.fit.inference.smoother import Smoother

T = TypeVar("T")


class PlainPass(NamedTuple):
    """What a pass under the plain model tells the refined one. Each array is (n, p)."""

    dynamics: Dynamics
    mean: Floats
    log_scale: Floats  # of the innovations
    log_volatility: Floats  # what that leaves out
    residuals: Floats | None = None
    sd: Floats | None = None


@dataclass
class Workspace:
    """A stretch, and the latest work on it under models with the same lags."""

    stretch: Stretch
    cells: MissingCells | None = None
    last_e_step: Smoother | None = None
    plain_pass: PlainPass | None = None
    residuals: Floats | None = None  # of a plain pass with more readings, which may stand for one

    def __call__(self, work: Callable[["Workspace"], T], /) -> list[T]:
        """Serve as the ``Stretches`` of a series that is in one piece."""
        return [work(self)]

    def smoother(self, dynamics: Dynamics, scale: Floats | None = None) -> Smoother:
        self.last_e_step = None  # Its factor is as large as the next one.
        self.cells = self.cells or MissingCells(self.stretch, dynamics.shifts)
        return Smoother(self.stretch, dynamics, scale, self.cells)

    def e_step(self, dynamics: Dynamics) -> Smoother:
        """Keep the latest, so that the refinement need not repeat EM's last."""
        if self.last_e_step is None or self.last_e_step.dynamics is not dynamics:
            self.last_e_step = self.smoother(dynamics)
        return self.last_e_step

    def pass_under(self, dynamics: Dynamics) -> PlainPass | None:
        return self.plain_pass if self.plain_pass and self.plain_pass.dynamics is dynamics else None


class Stretches(Protocol):
    """A whole series as overlapping stretches, wherever they are kept."""

    def __call__(self, work: Callable[[Workspace], T], /) -> Iterable[T]:
        """Apply ``work`` to each stretch."""
