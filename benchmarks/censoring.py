"""Simulate the bias of a mean and a slope from censored readings, beside the usual substitutes.

python benchmarks/censoring.py [REPEATS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem

ROWS = 1000


def figures(frame: pd.DataFrame) -> np.ndarray:
    """The mean of y, and its slopes on x, as it is and as a logarithm."""
    logs = np.log(frame["y"]) if (frame["y"] > 0).all() else None
    on_logs = np.nan if logs is None else np.polyfit(frame["x"], logs, 1)[0]
    return np.array([frame["y"].mean(), np.polyfit(frame["x"], frame["y"], 1)[0], on_logs])


def simulate(share: float, seed: int) -> pd.DataFrame:
    """A lognormal y that follows x, with this share under the limit."""
    x, rest = lfilter([0.6], [1, -0.8], np.random.default_rng(seed).standard_normal((2, ROWS)))
    time = pd.date_range("2020-01-01", periods=ROWS, freq="D")
    truth = pd.DataFrame({"x": x, "y": np.exp(0.6 * x + 0.5 * rest)}, time)
    limit = truth["y"].quantile(share)
    data = truth.assign(y=truth["y"].mask(truth["y"] < limit))
    upper = (limit * data.isna()).where(data.isna())
    draws = tsem.Imputer().fit(data, upper=upper).fill(data, upper=upper).draws(10, seed)
    found = {
        "tsem's draws": np.mean([figures(each) for each in draws], axis=0),
        "zero": figures(data.fillna(0)),
        "half the limit": figures(data.fillna(limit / 2)),
        "the limit": figures(data.fillna(limit)),
    }
    return pd.DataFrame(found, ["mean", "slope", "slope of log"]).T / figures(truth) - 1


if __name__ == "__main__":
    warnings.simplefilter("ignore", tsem.DataWarning)
    repeats = int(sys.argv[1]) if sys.argv[1:] else 30
    for share in (0.3, 0.6):
        bias = sum(simulate(share, seed) for seed in range(repeats)) / repeats
        print(f"{share:.0%} censored\n{bias.to_string(float_format='{:+.1%}'.format, na_rep='')}")
