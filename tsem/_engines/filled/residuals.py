"""Check whether the model's one-step residuals look like white noise."""

from collections.abc import Iterable

import numpy as np
from scipy.special import chdtrc

from tsem._base.arrays import Floats
from tsem._engines.planning.series import SeriesFill
from tsem._method.fit.joint.volatility import informative

_LAGS = 10  # the usual choice for the Ljung-Box test
_ENOUGH_ROWS = 50_000  # more would hardly change an autocorrelation


def _residuals(fill: SeriesFill) -> Floats:
    """Standardised residuals at the readings of the first window, by column; NaN elsewhere."""
    window, model = fill.windows[0].window, fill.model
    window = window if window.offsets else window.take(slice(_ENOUGH_ROWS))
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
    """Count each lag's own pairs of residuals, m_k, and their correlation r_k.

    Q = (n + 2) / n × Σ m_k r_k² is then the Ljung-Box statistic where none of n is missing.
    """
    is_known = ~np.isnan(residuals)
    if (count := int(is_known.sum())) < 3 * _LAGS or not (sd := np.nanstd(residuals)):
        return np.nan, np.nan
    scores, lags = np.nan_to_num((residuals - np.nanmean(residuals)) / sd), range(1, _LAGS + 1)
    pairs = np.array([np.count_nonzero(is_known[lag:] & is_known[:-lag]) for lag in lags])
    if not (is_shown := pairs >= 2 * _LAGS).any():
        return np.nan, np.nan
    sums, pairs = (
        np.array([scores[lag:] @ scores[:-lag] for lag in lags])[is_shown],
        pairs[is_shown],
    )
    correlations = (sums / pairs).clip(-1, 1)
    statistic = (count + 2) / count * pairs @ correlations**2
    return float(correlations[np.abs(correlations).argmax()]), float(chdtrc(len(pairs), statistic))


def residual_checks(fills: Iterable[SeriesFill], columns: int) -> list[tuple[float, float]]:
    """Give each column's largest residual autocorrelation, and the Ljung-Box test's p-value."""
    parts = [np.zeros((0, columns))]
    for fill in fills:
        parts += [_residuals(fill), np.full((_LAGS, columns), np.nan)]
        if sum(map(len, parts)) > _ENOUGH_ROWS:
            break
    return [_check(column) for column in np.vstack(parts).T]
