"""Estimate simulated nitrate under its detection limit, with the help of the river's flow."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem

LIMIT = 0.8

rng, time = np.random.default_rng(2), pd.date_range("2021-01-01", periods=1000, freq="D")
wetness, rest = lfilter([0.3], [1, -0.95], rng.standard_normal((2, len(time))))
truth = pd.DataFrame(
    {"flow (m³/s)": 20 * np.exp(wetness / 2), "nitrate (mg/l)": np.exp(0.7 * wetness + 0.3 * rest)},
    time,
).round(2)
is_under = truth[["nitrate (mg/l)"]] < LIMIT
reported, upper = (
    truth.mask(is_under.reindex(columns=truth.columns, fill_value=False)),
    (LIMIT * is_under).where(is_under),
)

result = tsem.Imputer().fit(reported, upper=upper).fill(reported, upper=upper)
means = {
    "true": truth,
    "tsem": result.filled,
    "zero": reported.fillna(0),
    "limit": reported.fillna(LIMIT),
}
print(f"{is_under.mean().item():.0%} are under the limit. Mean nitrate:")
for name, frame in means.items():
    print(f"  {name}: {frame['nitrate (mg/l)'].mean():.3f}")
figure = result.plot(start="2021-06", end="2022-03", truth=truth)
figure.savefig("non_detects.png", dpi=90)
