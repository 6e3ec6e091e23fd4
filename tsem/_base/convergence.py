"""The warning for a fit that ran out of iterations."""

from sklearn.exceptions import ConvergenceWarning

from tsem._base.errors import DataWarning, warn


class NotConvergedWarning(DataWarning, ConvergenceWarning):  # type: ignore[misc]
    """Filters for either parent catch it."""


def warn_unconverged(max_iter: int, where: str = "") -> None:
    warn(
        f"EM did not converge{where} within max_iter={max_iter} iterations; raise max_iter or tol.",
        category=NotConvergedWarning,
    )
