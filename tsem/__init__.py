"""Fill gaps in sensor and monitoring time series, and say how wrong each fill may be."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tsem._messages.errors import DataError, DataWarning
from tsem._version import __version__ as __version__

if TYPE_CHECKING:
    from tsem import datasets, plot
    from tsem._assess.evaluation import evaluate
    from tsem._assess.hiding import hide
    from tsem._assess.missingness import missingness
    from tsem._assess.pooling import pool
    from tsem._files.reading import read
    from tsem._frames.gaps import gaps
    from tsem._frames.limits.alignment import limits
    from tsem._imputer import Imputer, impute, load
    from tsem._plain import fit_gaussian, fit_mixture, fold, lag_matrix
    from tsem._result import Result

__all__ = [
    "DataError",
    "DataWarning",
    "Imputer",
    "Result",
    "datasets",
    "evaluate",
    "fit_gaussian",
    "fit_mixture",
    "fold",
    "gaps",
    "hide",
    "impute",
    "lag_matrix",
    "limits",
    "load",
    "missingness",
    "plot",
    "pool",
    "read",
]

# Names load on first use, so that `import tsem` and `tsem --help` answer at once.
_HOMES = {
    "Imputer": "_imputer",
    "Result": "_result",
    "evaluate": "_assess.evaluation",
    "fit_gaussian": "_plain",
    "fit_mixture": "_plain",
    "fold": "_plain",
    "gaps": "_frames.gaps",
    "hide": "_assess.hiding",
    "impute": "_imputer",
    "lag_matrix": "_plain",
    "limits": "_frames.limits.alignment",
    "load": "_imputer",
    "missingness": "_assess.missingness",
    "pool": "_assess.pooling",
    "read": "_files.reading",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("datasets", "plot"):
            return import_module(f"tsem.{name}")
        if name in _HOMES:
            return getattr(import_module(f"tsem.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'tsem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
