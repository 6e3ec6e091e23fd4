"""The one EM loop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from tsem._base.arrays import Floats


class Expectation(Protocol):
    """What the loop needs to know of an E-step."""

    @property
    def loglik(self) -> float: ...

    @property
    def n_observed(self) -> float: ...


P = TypeVar("P")
E = TypeVar("E", bound=Expectation)


class Stopping(NamedTuple):
    """Stop once the log-likelihood moves by less than ``tol`` a reading, whatever its units."""

    max_iter: int
    tol: float


@dataclass(frozen=True)
class Trace:
    """The log-likelihood at each E-step, and whether it settled."""

    loglik: Floats
    converged: bool


@dataclass(frozen=True)
class Run(Generic[P, E]):
    """The last M-step's parameters and the E-step that they came from."""

    parameters: P
    expectation: E
    trace: Trace


def run_em(
    start: P,
    expect: Callable[[P], E],
    maximise: Callable[[E], P],
    stopping: Stopping,
    foresee: Callable[[E, P], float] | None = None,
) -> Run[P, E]:
    """Alternate E-steps and M-steps from ``start``.

    ``foresee`` bounds the change that an M-step will bring, which spares an E-step to measure it.
    """
    parameters = start
    loglik: list[float] = []
    while True:
        expectation = expect(parameters)
        parameters = maximise(expectation)
        change = abs(expectation.loglik - loglik[-1]) if loglik else np.inf
        if loglik and foresee:
            change = min(change, foresee(expectation, parameters))
        loglik.append(expectation.loglik)
        converged = bool(change < stopping.tol * expectation.n_observed)
        if converged or len(loglik) >= stopping.max_iter:
            return Run(parameters, expectation, Trace(np.array(loglik), converged))
