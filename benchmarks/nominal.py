"""Simulate how often 90% intervals from multiple imputation hold the truth.

python benchmarks/nominal.py [REPEATS]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

import tsem

SLOPE, ROWS = 2.0, 672


DESIGNS = {
    "points": [("point", 0.2)],
    "outages": [("outage", 0.2)],
    "blackouts": [("blackout", 0.2)],
    "harsh": [("mar", 0.25), ("blackout", 0.1), ("mar", 0.15)],  # y goes missing where x is high
}


def simulate(design: str, seed: int, draws: int = 50) -> dict[str, float]:
    """Four weeks of y = 2x + noise, with gaps."""
    rng = np.random.default_rng(seed)
    x = lfilter([0.6], [1, -0.8], rng.standard_normal(ROWS))
    truth = pd.DataFrame(
        {"x": x, "y": SLOPE * x + rng.standard_normal(ROWS)},
        pd.date_range("2024-01-01", periods=ROWS, freq="h"),
    )
    frame = truth
    for pattern, share in DESIGNS[design]:
        frame = tsem.hide(frame, pattern, share, rng)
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
    warnings.simplefilter("ignore", tsem.DataWarning)
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 300)
    held = {
        design: pd.DataFrame([simulate(design, seed) for seed in seeds]).mean()
        for design in DESIGNS
    }
    print(pd.DataFrame(held).T.round(3).to_string())
