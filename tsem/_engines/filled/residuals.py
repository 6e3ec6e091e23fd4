"""Check whether the model's one-step residuals look like white noise."""

from collections.abc import Iterable

import numpy as np

from tsem._base.arrays import Floats
from tsem._engines.planning.series import SeriesFill
from tsem._method.fit.joint.volatility import informative

_LAGS = 10  # the usual choice for the Ljung-Box test
_ENOUGH_ROWS = 50_000  # more would hardly change an autocorrelation


def _residuals(fill: SeriesFill) -> Floats:
    """Standardised residuals at the readings of the first window, by column; NaN elsewhere."""
    window, model = fill.windows[0].window, fill.model
    by_column = np.full(window.values.shape, np.nan)
    if model.gaussian is not None:
        stretch = model.extend(model.read(window))
        shown, rows = model.shown(stretch)
        residuals = np.where(informative(stretch), model.gaussian.residuals(shown)[rows], np.nan)
        for j, kind in enumerate(model.encoding.kinds):
            if kind.channels:
                by_column[:, j] = residuals[:, kind.channels[0]]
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


def residual_checks(fills: Iterable[SeriesFill], columns: int) -> list[tuple[float, float]]:
    """Give each column's largest residual autocorrelation, and the Ljung-Box test's p-value."""
    parts = [np.zeros((0, columns))]
    for fill in fills:
        parts += [_residuals(fill), np.full((_LAGS, columns), np.nan)]
        if sum(map(len, parts)) > _ENOUGH_ROWS:
            break
    return [_check(column) for column in np.vstack(parts).T]
