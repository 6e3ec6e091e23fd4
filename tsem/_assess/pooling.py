"""Rubin's rules."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from tsem._base.checks import check_level, require
from tsem._messages.errors import DataError


def _by_term(values: Any) -> pd.Series:
    """Take a number, a vector, or a matrix whose terms are named (row, column)."""
    if np.ndim(values) == 2:
        return pd.DataFrame(values).stack(future_stack=True).astype(float)
    if isinstance(values, pd.Series | dict):
        return pd.Series(values, dtype=float)
    return pd.Series(np.atleast_1d(values), dtype=float)


def _degrees_of_freedom(fit: Any) -> float:
    """A cluster-robust fit has fewer than its residuals do."""
    return float(getattr(fit, "df_resid_inference", None) or getattr(fit, "df_resid", np.inf))


def _estimate_and_variance(fit: Any) -> tuple[pd.Series, pd.Series]:
    if hasattr(fit, "params") and hasattr(fit, "bse"):
        fit = fit.params, fit.bse**2
    if not isinstance(fit, tuple | list) or len(fit) != 2:
        raise DataError(
            "pool takes statsmodels results or (estimates, variances) pairs, not "
            f"{type(fit).__name__}; or pass variances= beside the estimates."
        )
    estimates, variances = fit
    if np.ndim(estimates) > 2 or np.ndim(variances) > 2:
        raise DataError("Each fit's estimates must be a number, a vector or a matrix.")
    if (
        np.ndim(estimates) < np.ndim(variances) == 2
        or np.shape(variances) == (np.size(estimates),) * 2
    ):
        labels = getattr(variances, "index", None)  # A covariance matrix gives its diagonal.
        variances = pd.Series(np.diag(variances), labels)
    estimates, variances = _by_term(estimates), _by_term(variances)
    if len(estimates) != len(variances) or not (
        np.isfinite(estimates).all() and np.isfinite(variances).all() and (variances >= 0).all()
    ):
        raise DataError(
            "Each fit needs a finite estimate and a variance that is not negative for each term."
        )
    return estimates, variances[estimates.index] if set(variances.index) == set(
        estimates.index
    ) else variances.set_axis(estimates.index)


def _rows(values: Any) -> list[Any]:
    return (
        [row for _, row in values.iterrows()] if isinstance(values, pd.DataFrame) else list(values)
    )


def pool(
    fits: Iterable[Any],
    variances: Any = None,
    *,
    level: float = 0.95,
    df_complete: float | None = None,
) -> pd.DataFrame:
    """Combine one analysis of each imputed data set by Rubin's rules.

    Parameters
    ----------
    fits : list
        For each imputation: a statsmodels result, a pair (estimates, variances), or the estimates
        alone if ``variances`` is given.
    variances : list, optional
        For each imputation, the squared standard errors or the covariance matrix.
    level : float, default 0.95
        The confidence level.
    df_complete : float, optional
        The analysis' degrees of freedom had nothing been missing. By default the results'
        own (fewer for a cluster-robust fit), or else infinite.

    Returns
    -------
    DataFrame
        A row a term: ``estimate``, ``std_error``, Barnard and Rubin's ``df``, ``lower``, ``upper``
        and ``missing_information``, the share of the information that the gaps cost.
    """
    results = _rows(fits)
    if variances is not None:
        if len(_rows(variances)) != len(results):
            raise DataError(
                f"There are {len(results)} sets of estimates but {len(_rows(variances))} of "
                "variances; give one of each for each imputation."
            )
        results = list(zip(results, _rows(variances), strict=True))
    m = len(results)
    if m < 2:
        raise DataError(
            f"Pooling needs the fits of at least two imputations, and got {m}; use "
            "result.draws(20)."
        )
    estimates, within = (
        pd.DataFrame(list(each)) for each in zip(*map(_estimate_and_variance, results), strict=True)
    )
    if estimates.isna().any(axis=None):
        raise DataError("The fits have different terms; run the same analysis on each imputation.")
    complete = _degrees_of_freedom(results[0]) if df_complete is None else df_complete
    require(complete > 0, "df_complete", complete, "a positive number")

    between = (1 + 1 / m) * estimates.var()
    total = within.mean() + between
    share = (between / total).fillna(0)
    observed = (
        np.inf if np.isinf(complete) else (complete + 1) / (complete + 3) * complete * (1 - share)
    )
    df = 1 / (share**2 / (m - 1) + 1 / observed)
    estimate, error = estimates.mean(), np.sqrt(total)
    half = stdtrit(df, (1 + check_level(level)) / 2) * error
    information = share + (1 - share) * 2 / (df + 3)
    columns = {
        "estimate": estimate,
        "std_error": error,
        "df": df,
        "lower": estimate - half,
        "upper": estimate + half,
        "missing_information": information,
    }
    pooled = pd.DataFrame(columns)
    return pooled.rename_axis("term") if pooled.index.nlevels == 1 else pooled
