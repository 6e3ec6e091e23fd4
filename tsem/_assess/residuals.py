"""Check whether the model's one-step residuals look like white noise."""

from collections.abc import Iterable

import numpy as np

from tsem._arrays import Floats
from tsem._em.volatility import informative
from tsem._fill import Job
from tsem._preprocess.readings import block_of

_LAGS = 10
_ENOUGH_ROWS = 50_000


def _residuals(job: Job) -> Floats:
    """Standardised residuals at the readings of the first window, by column; NaN elsewhere."""
    window, model = job.windows[0], job.model
    by_column = np.full((window.high - window.low, len(job.slots)), np.nan)
    if model.gaussian is not None:
        stretch = model.stretch(block_of(window, job.values[: len(by_column)]), job.grid)
        residuals = np.where(informative(stretch), model.gaussian.residuals(stretch), np.nan)
        for j, column in enumerate(model.encoding.columns):
            if column.channels:
                by_column[:, j] = residuals[:, column.channels[0]]
    return by_column


def _check(residuals: Floats) -> tuple[float, float]:
    from statsmodels.tsa.stattools import acf, q_stat

    count = int((~np.isnan(residuals)).sum())
    if count < 3 * _LAGS or not np.nanstd(residuals):
        return np.nan, np.nan
    correlations = acf(residuals, nlags=_LAGS, missing="conservative", fft=True)[1:]
    return float(correlations[np.abs(correlations).argmax()]), float(
        q_stat(correlations, count)[1][-1]
    )


def residual_checks(jobs: Iterable[Job], columns: int) -> list[tuple[float, float]]:
    """Give each column's largest residual autocorrelation, and the Ljung-Box test's p-value."""
    parts = [np.zeros((0, columns))]
    for job in jobs:
        parts += [_residuals(job), np.full((_LAGS, columns), np.nan)]
        if sum(map(len, parts)) > _ENOUGH_ROWS:
            break
    return [_check(column) for column in np.vstack(parts).T]
