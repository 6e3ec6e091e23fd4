"""Fill a simulated water meter and rain gauge. tsem finds what each column is."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem

rng, time = np.random.default_rng(4), pd.date_range("2024-03-01", periods=24 * 90, freq="h")
storms = lfilter([0.5], [1, -0.87], rng.standard_normal(len(time)))
use = np.where((time.hour >= 7) & (time.hour < 19), 1.0, 0.05) * rng.lognormal(0, 0.2, len(time))
truth = pd.DataFrame(
    {
        "meter (m³)": (8000 + use.cumsum()).round(2),
        "rain (mm)": (3 * (storms - 1).clip(min=0) ** 1.3).round(1),
        "humidity (%)": (70 + 12 * storms + rng.normal(0, 3, len(time))).clip(max=100).round(),
    },
    time,
)
logged = truth.copy()
logged.loc["2024-04-09":"2024-04-11", ["meter (m³)", "rain (mm)"]] = np.nan

imputer = tsem.Imputer().fit(logged)
result = imputer.fill(logged)
print(imputer.kinds_)
print(result.aggregate("MS", "sum", random_state=0)["rain (mm)"].round(1).to_string())
figure = result.plot(start="2024-04-07", end="2024-04-13", truth=truth)
figure.savefig("meter_and_rain.png", dpi=90)
