"""The method's own objects, made from plain arrays."""

import numpy as np
import pandas as pd

from tests.data import hours
from tsem._base.series_offsets import SeriesOffsets
from tsem._frames.time.placement import choose_grid
from tsem._method.distributions.scale import Scale
from tsem._method.extend.stretch import Stretch
from tsem._method.kinds.kind import Column
from tsem._method.stacking.features import OUTAGE, CellFeatures

IDENTITY = Scale(1, 0, -100, 100)


def stretch_of(x, period=1, **fields):
    """With a constant as the only term, and a main cycle of ``period`` steps."""
    n = len(x)
    return Stretch(x, np.ones((n, 1)), np.arange(n) % period / period, np.ones(n, bool), **fields)


def panel_of(series):
    """Lay series (count, rows, p) end to end."""
    count, rows, p = series.shape
    offsets = SeriesOffsets.of(np.full(count, rows), np.arange(count))
    x = np.pad(series, [(0, 0), (1, 0), (0, 0)], constant_values=np.nan).reshape(-1, p)
    return stretch_of(x, offsets=offsets)


def clock(n, freq="h"):
    """Give the step and the times of n slots from a Monday's midnight."""
    grid = choose_grid(pd.date_range(hours(1)[0], periods=n, freq=freq), np.ones((n, 1)), None)
    return grid.step, grid.times(np.arange(n))


def column_of(values, name="x", freq="h"):
    values, (step, times) = np.asarray(values, float), clock(len(values), freq)
    return Column(
        name, values, times, step, np.nanmin(values), np.nanmax(values), "auto", "auto", None, True
    )


def cells_of(n, **fields):
    """Lone hidden cells of channel 0 with the mean 0 and the sd 1, but for the ``fields``."""
    usual = dict.fromkeys(CellFeatures._fields, 0.0) | {"gap": 1.0, "sd": 1.0, "depth": 1.0}
    usual |= {"channel": 0, "situation": OUTAGE, "differences": np.zeros((n, 1))} | fields
    return CellFeatures(**{k: v if np.ndim(v) else np.full(n, v) for k, v in usual.items()})
