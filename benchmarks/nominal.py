"""Simulate how often 90% intervals from multiple imputation hold the truth.

python benchmarks/nominal.py [REPEATS]
"""

import sys

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

import tsem

SLOPE, ROWS = 2.0, 672


def simulate(seed: int, draws: int = 50) -> dict[str, float]:
    """Four weeks of y = 2x + noise, with about 40% of y and 10% of x missing."""
    rng = np.random.default_rng(seed)
    x = lfilter([0.6], [1, -0.8], rng.standard_normal(ROWS))
    truth = pd.DataFrame(
        {"x": x, "y": SLOPE * x + rng.standard_normal(ROWS)},
        pd.date_range("2024-01-01", periods=ROWS, freq="h"),
    )
    frame = tsem.hide(
        tsem.hide(tsem.hide(truth, "mar", 0.25, rng), "blackout", 0.1, rng), "mar", 0.15, rng
    )
    result = tsem.Imputer().fit(frame).fill(frame)

    def regress(data):
        return sm.OLS(data["y"], sm.add_constant(data["x"])).fit()

    def holds(lower, upper, true):
        return float(np.mean((lower <= true) & (true <= upper)))

    pooled = tsem.pool([regress(data) for data in result.draws(draws, seed)], level=0.9).loc["x"]
    totals = result.aggregate("W", n_draws=2 * draws, random_state=seed)["y"]
    return {
        "slope": holds(pooled["lower"], pooled["upper"], SLOPE),
        "slope, one fill": holds(*regress(result.filled).conf_int(0.1).loc["x"], SLOPE),
        "weekly totals": holds(totals["lower"], totals["upper"], truth["y"].resample("W").sum()),
    }


if __name__ == "__main__":
    held = pd.DataFrame(
        [simulate(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 500)]
    )
    print(held.agg(["mean", "sem"]).round(3).T.to_string())
