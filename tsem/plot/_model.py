"""What the fit did and found."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tsem._base.checks import as_list
from tsem._messages.errors import DataError
from tsem.plot._style import AS_TEXT, OBSERVED, chosen_group, label, panels, title

_MOST_LABELS = 40


def likelihood(fit: Any, *, group: Hashable = None, ax: Any = None) -> Figure:
    """Draw the log-likelihood at each EM iteration.

    Parameters
    ----------
    fit : Imputer, or the result of fit_gaussian or fit_mixture
        A fitted model.
    group : label, optional
        The group to draw. By default, the first.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    trace, converged = (
        (fit.loglik, fit.converged) if hasattr(fit, "loglik") else (fit.loglik_, fit.converged_)
    )
    if isinstance(trace, dict):
        trace = trace[chosen_group(group, list(trace))]
    figure, (panel,) = panels(1, ax, 1, (5.5, 2.6))
    panel.plot(np.arange(1, len(trace) + 1), trace, color=OBSERVED, marker="o", markersize=3)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.set_xlabel("EM iteration", fontsize=8)
    title(panel, "Log-likelihood: " + ("converged" if converged else "not converged"))
    return figure


def correlations(
    imputer: Any, *, lags: Any = None, group: Hashable = None, ax: Any = None
) -> Figure:
    """Draw the fitted correlations between the columns, at the same time and at lags.

    Parameters
    ----------
    imputer : Imputer
        A fitted imputer.
    lags : list of int, optional
        Lags in steps, among 0 and ``imputer.lags_``. By default 0, the shortest and the longest.
    group : label, optional
        The group to draw. By default, the first.
    ax : Axes or list of Axes, optional
        Where to draw, one for each lag.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    covariance, fitted_lags = imputer.covariance_, imputer.lags_
    if isinstance(covariance, dict):
        key = chosen_group(group, list(covariance))
        covariance, fitted_lags = covariance[key], fitted_lags[key]
    elif not imputer.groups:
        chosen_group(group, [None])
    varies = np.diag(covariance) > 0
    if varies.any():
        covariance = covariance.iloc[varies, varies]
    shifts = covariance.index.get_level_values("shift").to_numpy()
    newest = shifts.min() if shifts.max() < max(fitted_lags, default=0) else 0
    fitted_lags = [lag for lag in fitted_lags if newest + lag in shifts]
    wanted = sorted({0, *fitted_lags[:1], *fitted_lags[-1:]}) if lags is None else as_list(lags)
    if not wanted or not set(wanted) <= {0, *fitted_lags}:
        raise DataError(f"lags={lags!r} cannot be drawn; choose among {[0, *fitted_lags]}.")
    sd = np.sqrt(np.diag(covariance))
    sd = np.where(sd > 0, sd, np.nan)
    correlation = covariance.to_numpy() / np.outer(sd, sd)

    names = [label(name, 22) for name in covariance.index.get_level_values("name")[shifts == 0]]
    side = float(np.clip(2.6 + 0.08 * len(names), 3.6, 5.5))
    figure, axes = panels(len(wanted), ax, 3, (side + 0.3, side))
    shown = np.arange(0, len(names), -(-len(names) // _MOST_LABELS))
    for i, (panel, lag) in enumerate(zip(axes, wanted, strict=True)):
        image = panel.imshow(
            correlation[np.ix_(shifts == newest, shifts == newest + lag)],
            cmap="RdBu_r",
            aspect="auto",
            vmin=-1,
            vmax=1,
        )
        size = 8 if len(names) <= 20 else 6
        panel.set_xticks(shown, [names[j] for j in shown], rotation=90, fontsize=size, **AS_TEXT)
        panel.set_yticks(
            shown, [names[j] if i % 3 == 0 else "" for j in shown], fontsize=size, **AS_TEXT
        )
        title(
            panel,
            f"Row now, column {lag} {'steps' if lag > 1 else 'step'} earlier"
            if lag
            else "At the same time",
        )
    bar = figure.colorbar(image, ax=axes, shrink=0.6, pad=0.02)
    bar.ax.tick_params(labelsize=8)
    bar.set_label("correlation", fontsize=8)
    return figure
