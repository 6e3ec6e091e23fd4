"""Fill a simulated turbine's outages from the wind, along a curve that nobody gave."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem

rng, time = np.random.default_rng(1), pd.date_range("2024-01-01", periods=24 * 200, freq="h")
wind = np.hypot(*lfilter([1.9], [1, -0.95], rng.standard_normal((2, len(time)))))
power = 2000 * (((wind + rng.normal(0, 0.3, len(time))) ** 3 - 27) / 1700).clip(0, 1)
truth = pd.DataFrame({"power (kW)": power.round(), "wind (m/s)": wind.round(1)}, time)
logged = truth.copy()
logged.loc[time.day.isin([10, 11, 12, 13]), "power (kW)"] = np.nan

result = tsem.Imputer().fit(logged).fill(logged)
for name, filled in (("tsem", result.filled), ("a straight line", logged.interpolate())):
    print(f"{name} is off by {(filled - truth).abs()[result.mask]['power (kW)'].mean():.0f} kW")
figure = result.plot(columns=list(truth), start="2024-03-08", end="2024-03-15", truth=truth)
figure.savefig("follow_the_drivers.png", dpi=90)
