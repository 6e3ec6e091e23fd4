"""From a meter file and its bills to monthly peak demand, with intervals. The data is simulated."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import lfilter

import tsem

rng, time = (
    np.random.default_rng(1),
    pd.date_range("2024", "2024-06-30 23:00", freq="h", name="time"),
)
busy = 0.25 * lfilter([0.1], [1, -0.995], rng.standard_normal(len(time)))
shape = 0.5 * np.sin(np.pi * (time.hour - 8) / 12) - 0.3 * (time.day_of_week >= 5)
truth = pd.Series(40 * np.exp(shape + busy + rng.normal(0, 0.04, len(time))), time, name="kWh")
is_lost = time.month.isin([2, 3, 5]) & (time.day > 5) & (time.day < 26)
truth[~is_lost].round(2).to_csv("meter.csv")
bills = pd.IntervalIndex.from_breaks(
    pd.to_datetime(
        ["2024-01-01", "2024-02-03", "2024-03-02", "2024-04-04", "2024-05-02", "2024-06-01"]
    ),
    closed="left",
)
billed = truth.groupby(pd.cut(time, bills), observed=True).sum().round()

meter = tsem.read("meter.csv")
imputer = tsem.Imputer(add_rows=True).fit(meter)
results = {"meter alone": imputer.fill(meter), "with bills": imputer.fill(meter, totals=billed)}
peaks = {label: result.aggregate("MS", "max")["kWh"] for label, result in results.items()}
capture = results["with bills"].capture("MS")["kWh"]
print(peaks["with bills"].assign(capture=capture).round(2).to_string())

figure, months = Figure((8, 3.2), layout="constrained"), np.arange(6)
ax = figure.subplots()
for shift, (label, own) in zip((-0.1, 0.1), peaks.items(), strict=True):
    reach = (own[["lower", "upper"]].T - own["estimate"]).abs()
    ax.errorbar(months + shift, own["estimate"], reach, fmt="o", capsize=3, label=label)
ax.plot(months, truth.resample("MS").max(), "k_", markersize=28, label="true peak")
ax.set_xticks(months, [f"{month:%b}\n{share:.0%} read" for month, share in capture.items()])
ax.set_ylabel("peak hour (kWh), 90% interval")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig("bills_and_peaks.png", dpi=90)
