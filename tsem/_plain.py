"""The method's parts on their own: the lag matrix, and Gaussians fitted to plain tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._base.checks import check_stopping, is_count, require, seed_from
from tsem._base.convergence import warn_unconverged
from tsem._base.memory import require_memory
from tsem._base.runtime import one_blas_thread
from tsem._frames.columns import with_values
from tsem._frames.table import Table, read_plain_table, read_table
from tsem._frames.time.placement import place
from tsem._messages.advice import Voice
from tsem._messages.errors import DataError
from tsem._messages.names import the_columns
from tsem._messages.telling import telling, voice_of
from tsem._method.extend.lags import check_lags, given_lags, shift_labels
from tsem._method.fit.loop import Stopping
from tsem._method.fit.rowwise.mixture import fit_rows
from tsem._method.fit.rowwise.posterior import both_ways, fold_copies, shifted_copies


@dataclass(frozen=True)
class GaussianFit:
    """One Gaussian fitted to a table. For a frame, the parameters carry its column labels.

    Attributes
    ----------
    mean : ndarray or Series
        Each numeric column's mean.
    covariance : ndarray or DataFrame
        Their covariance, with the divisor n.
    filled : ndarray or DataFrame
        The table with the last E-step's values in its gaps.
    loglik : ndarray
        The log-likelihood of the observed values at each iteration's E-step.
    n_iter : int
        The iterations run.
    converged : bool
        Whether the log-likelihood settled.
    """

    mean: Any
    covariance: Any
    filled: Any
    loglik: Floats
    n_iter: int
    converged: bool
    _variances: Floats | None = field(default=None, compare=False)  # of ``filled``, for ``fold``

    def __repr__(self) -> str:
        return _in_short(self, "a Gaussian", len(self.mean))


@dataclass(frozen=True)
class MixtureFit:
    """A mixture of k Gaussians fitted to a table of n rows and p numeric columns.

    Attributes
    ----------
    weights : ndarray of shape (k,)
        The components' shares.
    means : ndarray of shape (k, p)
        Their means.
    covariances : ndarray of shape (k, p, p)
        Their covariances.
    responsibilities : ndarray of shape (n, k)
        Each row's probability of each component, given its observed values.
    filled, loglik, n_iter, converged
        As for ``fit_gaussian``, from the best restart.
    """

    weights: Floats
    means: Floats
    covariances: Floats
    responsibilities: Floats
    filled: Any
    loglik: Floats
    n_iter: int
    converged: bool
    _variances: Floats | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return _in_short(self, f"a mixture of {len(self.weights)} Gaussians", self.means.shape[1])


def _in_short(fit: GaussianFit | MixtureFit, what: str, columns: int) -> str:
    return (
        f"<{type(fit).__name__}: {what} for {len(fit.filled):,} rows × {columns:,} columns; "
        f"{'converged' if fit.converged else 'not converged'} after {fit.n_iter:,} iterations, "
        f"log-likelihood {fit.loglik[-1]:,.6g}>"
    )


def _fit(
    data: Any, max_iter: int, tol: float, rank: int | None, n_components: int = 1, **options: Any
) -> tuple[Table, MixtureFit]:
    check_stopping(max_iter, tol, rank)
    with telling(Voice(offered=())) as notes:
        table = read_plain_table(data, notes)
    missing = np.isnan(table.values)
    if empty := [name for name, gone in zip(table.names, missing.T, strict=True) if gone.all()]:
        raise DataError(
            f"{the_columns(empty)} has no values, so nothing can be fitted to it; drop it."
        )
    used = ~missing.all(axis=1)
    x = table.values[used]
    if len(x) < n_components:
        raise DataError(f"{len(x)} rows cannot support {n_components} components; use fewer.")
    with one_blas_thread():
        run = fit_rows(
            x,
            np.where(np.isnan(x), np.nanmean(x, axis=0), x),
            Stopping(max_iter, tol),
            rank=rank,
            n_components=n_components,
            **options,
        )
    if not run.trace.converged:
        warn_unconverged(max_iter, voice_of(fit_gaussian, max_iter=max_iter))

    mixture = run.parameters
    responsibilities = np.tile(mixture.weights, (len(missing), 1))
    responsibilities[used] = run.expectation.responsibilities.T
    fills = responsibilities @ mixture.means
    fills[used] = run.expectation.mean()
    fills[~missing] = table.values[~missing]
    apart = (mixture.means - mixture.weights @ mixture.means) ** 2
    variances = missing * (
        mixture.weights @ (mixture.covariances.diagonal(axis1=1, axis2=2) + apart)
    )
    variances[used] = missing[used] * run.expectation.variance()
    frame = with_values(
        table.frame, ((table.names[j], fills[:, j]) for j in np.flatnonzero(missing.any(axis=0)))
    )
    trace = run.trace
    return table, MixtureFit(
        mixture.weights,
        mixture.means,
        mixture.covariances,
        responsibilities,
        table.form.restore(frame),
        trace.loglik,
        len(trace.loglik),
        trace.converged,
        variances,
    )


def fit_gaussian(
    X: Any,
    *,
    max_iter: int = 1000,
    tol: float = 1e-10,
    rank: int | None = None,
    e_step: str = "exact",
) -> GaussianFit:
    """Fit a Gaussian by maximum likelihood to a table with holes.

    Wholly empty rows stay out of the fit, and are filled with the mean. The covariance is shrunk
    only if it turns singular.

    Parameters
    ----------
    X : DataFrame or array of shape (n, p)
        The table, with NaN in the holes.
    max_iter : int, default 1000
        The most iterations; each is an E-step, then an M-step.
    tol : float, default 1e-10
        Stop once an iteration moves the log-likelihood by less than this for each observed value.
    rank : int, optional
        Keep this many eigenvalues of the covariance, and set the others to their mean.
    e_step : {"exact", "plugin"}, default "exact"
        "plugin" leaves out the fills' conditional covariance, and so understates the variances.

    Returns
    -------
    GaussianFit
        With ``mean``, ``covariance``, ``filled``, ``loglik``, ``n_iter`` and ``converged``.
    """
    require(e_step in ("exact", "plugin"), "e_step", e_step, "'exact' or 'plugin'")
    table, fit = _fit(X, max_iter, tol, rank, exact=e_step == "exact")
    mean, covariance = fit.means[0], fit.covariances[0]
    if table.form.labelled:
        labels = table.frame[table.names].columns
        mean, covariance = pd.Series(mean, labels), pd.DataFrame(covariance, labels, labels)
    return GaussianFit(
        mean, covariance, fit.filled, fit.loglik, fit.n_iter, fit.converged, fit._variances
    )


def fit_mixture(
    X: Any,
    n_components: int,
    *,
    n_init: int = 5,
    rank: int | None = None,
    random_state: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-6,
) -> MixtureFit:
    """Fit a mixture of Gaussians to a table with holes.

    Parameters
    ----------
    X : DataFrame or array of shape (n, p)
        The table, with NaN in the holes.
    n_components : int
        How many Gaussians.
    n_init : int, default 5
        Restarts; the one with the best likelihood is kept.
    rank : int, optional
        Keep this many eigenvalues of each covariance, and set the others to their mean.
    random_state : int, Generator or None
        Seeds the restarts.
    max_iter : int, default 1000
        The most iterations in a restart.
    tol : float, default 1e-6
        Stop once an iteration moves the log-likelihood by less than this for each observed value.

    Returns
    -------
    MixtureFit
        With ``weights``, ``means``, ``covariances``, ``responsibilities``, ``filled``, ``loglik``,
        ``n_iter`` and ``converged``.
    """
    require(is_count(n_components), "n_components", n_components, "a positive integer")
    require(is_count(n_init), "n_init", n_init, "a positive integer")
    return _fit(X, max_iter, tol, rank, n_components, n_init=n_init, seed=seed_from(random_state))[
        1
    ]


def lag_matrix(frame: Any, lags: Any = 1) -> pd.DataFrame:
    """Build the extended lag matrix [X, X(s+1), X(s-1), ...].

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time. Columns that are not numeric are left out.
    lags : int or list, default 1
        ``k`` for the shifts -k to +k, or a list of steps or durations, each taken both ways.

    Returns
    -------
    DataFrame
        The same rows, with columns labelled (shift, name). As in ``DataFrame.shift``, shift +1
        holds the value of one step earlier. Shifts follow time, so an absent row is a gap. Gaps
        stay NaN, and ``isna()`` gives the mask.
    """
    check_lags(lags)
    with telling(voice_of(lag_matrix)) as notes:
        table = read_table(frame, None, notes)
        placed = place(table.time, table.values, table.freq, notes)
    grid, p = placed.grid, len(table.names)
    shifts = both_ways(given_lags(lags, grid.step))
    require_memory(
        3.0 * (grid.length + max(shifts)) * p * len(shifts),
        "The lag matrix",
        "Use fewer or shorter lags.",
    )
    extended = shifted_copies(placed.values, shifts)[placed.slots]
    extended[:, :p] = table.values
    return pd.DataFrame(extended, table.frame.index, shift_labels(shifts, table.names))


def _shifts_and_names(matrix: Any) -> tuple[tuple[int, ...], pd.Index]:
    columns = getattr(matrix, "columns", None)
    if isinstance(columns, pd.MultiIndex) and columns.nlevels == 2 and columns.is_unique:
        shifts, names = columns.unique(0), columns.unique(1)
        if shifts.dtype.kind == "i" and 0 in shifts and len(columns) == len(shifts) * len(names):
            return (0, *shifts.drop(0)), names.rename(None)
    raise DataError(
        "fold takes a frame whose columns are labelled (shift, name), with every name at every "
        "shift and 0 among these, as lag_matrix gives it; or a fit of such a frame."
    )


def fold(matrix: Any) -> pd.DataFrame:
    """Fold a lag matrix back into a series. It is the inverse of ``lag_matrix``.

    Parameters
    ----------
    matrix : DataFrame, GaussianFit or MixtureFit
        A frame from ``lag_matrix``, filled or not, or the fit of one.

    Returns
    -------
    DataFrame
        The same rows, with a column for each name. A value stands in the matrix once for each
        shift. A fit's copies are weighted by their conditional precisions, as in the row-wise
        model, and its readings come back exactly. A frame's copies are averaged.

    Examples
    --------
    >>> import tsem
    >>> fit = tsem.fit_gaussian(tsem.lag_matrix(tsem.datasets.co2()), tol=1e-4)
    >>> bool(tsem.fold(fit).notna().all(axis=None))
    True
    """
    is_fit = isinstance(matrix, GaussianFit | MixtureFit)
    frame, variances = (matrix.filled, matrix._variances) if is_fit else (matrix, None)
    shifts, names = _shifts_and_names(frame)
    order = frame.columns.get_indexer(shift_labels(shifts, names))
    with telling(Voice(offered=())):  # ``lag_matrix`` has said what there is to say of the rows.
        table, p = (
            read_table(frame.iloc[:, order].set_axis(range(len(order)), axis=1), None, []),
            len(names),
        )
        if len(table.names) < len(order):
            raise DataError("A lag matrix holds only numbers, but this frame has other columns.")
        grid, _, slots = place(table.time, table.values[:, :p], table.freq, [])
    variances = np.ones(frame.shape) if variances is None else variances[:, order]
    on_grid = np.full((2, grid.length, len(order)), np.nan)
    on_grid[:, slots] = table.values, variances
    folded = fold_copies(on_grid[0], on_grid[1], shifts)[0][slots]
    # Rows that share a time each keep their own value, of which the other shifts hold the mean.
    is_kept = (np.bincount(slots)[slots] > 1)[:, None] | (variances[:, :p] == 0)
    return pd.DataFrame(np.where(is_kept, table.values[:, :p], folded), frame.index, names)
