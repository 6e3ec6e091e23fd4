"""Simulated series for the tests."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem


def autoregression(rng, shape, memory=0.9):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)


def hours(n, start="2024-01-01", **options):
    return pd.date_range(start, periods=n, freq="h", **options)


def sensors(n=400, p=3, seed=0):
    """Hourly sensors that share a slow signal and a daily cycle."""
    rng = np.random.default_rng(seed)
    shared = autoregression(rng, (n, 1)) + np.sin(2 * np.pi * np.arange(n) / 24)[:, None]
    values = 20 + shared * (1 + np.arange(p) / p) + 0.2 * autoregression(rng, (n, p), 0.5)
    return pd.DataFrame(values, hours(n), [*"abcdefghij"][:p] if p <= 10 else None)


def gappy(n=400, p=3, seed=0):
    """``sensors`` with scattered holes and one outage."""
    frame = tsem.hide(sensors(n, p, seed), "point", 0.08, seed)
    frame.iloc[n // 2 : n // 2 + n // 20, 0] = np.nan
    return frame


def fleet(sites="xyz", n=200):
    """Long-format data, each site on its own level."""
    return pd.concat((gappy(n, 2, i) + 100 * i).assign(site=site) for i, site in enumerate(sites))


def error(filled, truth, holes):
    """The mean absolute error where ``holes`` is missing."""
    hidden = np.asarray(holes.isna() & truth.notna())
    return np.abs(np.asarray(filled, float) - np.asarray(truth))[hidden].mean()


def line_error(truth, holes):
    return error(holes.interpolate(limit_direction="both"), truth, holes)


def coverage(result, truth, level):
    lower, upper = result.interval(level)
    return np.asarray((lower <= truth) & (truth <= upper))[np.asarray(result.mask)].mean()


def fill(frame, **options):
    return tsem.Imputer(**options).fit(frame).fill(frame)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tsem.DataWarning)
        yield
