"""The data that the benchmarks run on."""

import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import tsem

RANDOM = {"point": 0.10, "outage": 0.15, "blackout": 0.10}
PATTERNS = [*RANDOM, "long", "short", "thinned", "slow", "nightly"]
SHORT_ROWS = 500


def data_sets(folder: Path | None) -> dict[str, pd.DataFrame]:
    """Load a folder's CSV files, whose first column is the time, or else the bundled data."""
    if folder is None:
        weather = tsem.datasets.weather().drop(columns="wind_direction").asfreq("h")
        return {
            "co2": tsem.datasets.co2(),
            "pedestrians": tsem.datasets.pedestrians(),
            "weather": weather,
        }
    paths = sorted([*folder.glob("*.csv"), *folder.glob("*.csv.gz")])
    if not paths:
        raise SystemExit(f"{folder} holds no .csv or .csv.gz file")
    return {
        path.name.split(".")[0]: pd.read_csv(path, index_col=0, parse_dates=True)
        .select_dtypes("number")
        .astype(float)
        for path in paths
    }


def with_gaps(truth: pd.DataFrame, name: str, pattern: str) -> pd.DataFrame:
    """Hide readings on top of the data's own gaps, the same ones in every run."""
    rng = np.random.default_rng(zlib.crc32(f"{name}/{pattern}".encode()))
    if pattern in RANDOM:
        return tsem.hide(truth, pattern, RANDOM[pattern], rng)
    if pattern == "short":
        return tsem.hide(truth.iloc[-SHORT_ROWS:], "mixed", 0.15, rng)
    rows, columns = np.indices(truth.shape)
    starts = rng.integers(len(truth) // 10, 8 * len(truth) // 10, truth.shape[1])
    hidden = {
        "long": (columns % 3 == 0) & (rows >= starts) & (rows < starts + len(truth) // 10),
        "thinned": rows % 3 > 0,
        "slow": (columns % 3 == 0) & (rows % 6 > 0) & (truth.shape[1] > 1),
        "nightly": (truth.index.hour.to_numpy()[rows] < 6) & (truth.index.hour.max() >= 6),
    }
    return truth.mask(hidden[pattern])


def network(
    rows: int, columns: int, seed: int = 0, freq: str = "h", start: int = 0
) -> pd.DataFrame:
    """Simulate sensors that share three slow signals and a daily cycle."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng(seed + 1)
    step = pd.Timedelta(pd.tseries.frequencies.to_offset(freq))
    index = pd.date_range(pd.Timestamp("2000-01-01") + start * step, periods=rows, freq=freq)
    values = lfilter(
        [0.2], [1, -0.97], rng.standard_normal((rows, 3)), axis=0
    ) @ fixed.standard_normal((3, columns))
    values += lfilter([0.2], [1, -0.8], rng.standard_normal((rows, columns)), axis=0)
    days = (start + np.arange(rows)) * (step / pd.Timedelta("1D"))
    values += np.sin(2 * np.pi * (days[:, None] + fixed.random(columns)))
    return pd.DataFrame(values, index, [f"s{j}" for j in range(columns)])


def ring(rows: int, columns: int) -> pd.DataFrame:
    """Simulate sensors round a ring, each like the few beside it, in shuffled columns."""
    rng = np.random.default_rng(0)
    shocks = gaussian_filter1d(rng.standard_normal((rows, columns)), 2.5, axis=1, mode="wrap")
    values = lfilter([1], [1, -0.9], 3 * shocks + 0.1 * rng.standard_normal(shocks.shape), axis=0)
    values += 2 * np.sin(np.arange(rows) * np.pi / 12)[:, None]
    return pd.DataFrame(
        rng.permutation(values, axis=1), pd.date_range("2000", periods=rows, freq="h")
    )


def panel(series: int, rows: int = 50, columns: int = 5) -> pd.DataFrame:
    """Short daily series with levels of their own, a tenth missing."""
    rng = np.random.default_rng(0)
    shape = (series, rows, columns)
    shocks = rng.normal(size=(series, rows, 1)) + 0.6 * rng.normal(size=shape)
    values = lfilter([1], [1, -0.8], shocks, axis=1) + 0.3 * rng.normal(size=shape)
    values += 20 + 3 * rng.normal(size=(series, 1, columns))
    values[rng.random(shape) < 0.1] = np.nan
    days = np.tile(pd.date_range("2024", periods=rows), series)
    frame = pd.DataFrame(values.reshape(-1, columns), days).add_prefix("x")
    return frame.assign(site=np.repeat(np.arange(series), rows))
