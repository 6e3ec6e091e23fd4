"""Simulated series for the tests."""

import re
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import tsem


def autoregression(rng, shape, memory=0.9):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(shape), axis=0)


def hours(n, start="2024-01-01", **options):
    return pd.date_range(start, periods=n, freq="h", **options)


def minutes(n):
    return pd.date_range("2024-01-01", periods=n, freq="min")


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


def patients(series=60, rows=20, seed=0):
    """A panel by ``id`` and ``day``. Each series has its own levels, which go together."""
    rng = np.random.default_rng(seed)
    levels = rng.normal(size=(series, 1)) * [3, 2, -2] + 0.5 * rng.normal(size=(series, 3))
    common = autoregression(rng, (rows + 30, series, 1))[30:]
    values = 50 + levels + common * [1, 1.5, -1] + 0.3 * rng.normal(size=(rows, series, 3))
    index = pd.MultiIndex.from_product(
        [1000 * seed + np.arange(series), range(rows)], names=["id", "day"]
    )
    return pd.DataFrame(values.swapaxes(0, 1).reshape(-1, 3), index, [*"abc"])


def holed(frame, share=0.2, seed=0):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def ring(n=400, p=70, seed=0):
    """Sensors round a ring, each like the few beside it. A name is a place on the ring."""
    rng = np.random.default_rng(seed)
    shocks = 3 * gaussian_filter1d(autoregression(rng, (n, p)), 2.5, axis=1, mode="wrap")
    values = shocks + 0.05 * rng.normal(size=(n, p)) + np.sin(np.arange(n) * np.pi / 12)[:, None]
    return pd.DataFrame(values, hours(n))[rng.permutation(p)]


def timetables(days=16, p=16, seed=0):
    """Counts of stations, each with a sharp pattern of 96 slots, on busy and quiet days."""
    rng = np.random.default_rng(seed)
    usual = rng.gamma(2, 500, (96, 3)) @ rng.random((3, p)) + rng.gamma(2, 500, (96, p))
    counts = rng.poisson(rng.uniform(0.7, 1.3, (days, 1, 1)) * usual).reshape(-1, p)
    return pd.DataFrame(counts, pd.date_range("2024", periods=96 * days, freq="15min"), dtype=float)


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


def noticed(work, *arguments, **options):
    """Give what ``work`` returns, and its notes."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", tsem.DataWarning)
        result = work(*arguments, **options)
    return result, [str(each.message) for each in said if each.category is tsem.DataWarning]


def told(pattern, work, *arguments, **options):
    """Give what ``work`` returns, which must come with one note that matches."""
    result, notes = noticed(work, *arguments, **options)
    assert sum(bool(re.search(pattern, note)) for note in notes) == 1, notes
    return result


def station(n=1500, seed=0):
    """Columns of every kind, under names that give nothing away."""
    rng, frame = np.random.default_rng(seed), sensors(n, 2, seed)
    storm, drift, duty = (autoregression(rng, n, memory) for memory in (0.85, 0.97, 0.95))
    use = 2 + 1.8 * np.sin(2 * np.pi * np.arange(n) / 24) + 0.2 * rng.random(n)
    return frame.assign(
        wet=(3 * (storm - 1.1).clip(min=0) ** 1.3).round(1),
        register=(5000 + use.cumsum()).round(2),
        heading=(70 * drift + rng.normal(0, 5, n)).round() % 360,
        duty=np.select([duty > 0.7, duty < -0.5], [7.0, 2.0], 0.0),
    )


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tsem.DataWarning)
        yield


def counted(monkeypatch, owner, name):
    """Give a list that gains the arguments of each later call of a function."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls
