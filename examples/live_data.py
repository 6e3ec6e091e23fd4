"""Fit once, save the model, and fill readings as they arrive."""

import tsem

counts = tsem.datasets.pedestrians()
tsem.Imputer(causal=True).fit(counts[:"2023-09"]).save("counts.tsem")

imputer = tsem.load("counts.tsem")
for now in counts["2023-10-26 12:00":"2023-10-26 16:00"].index:
    result = imputer.fill(counts[:now].tail(200))
    value, lower, upper = (
        each.loc[now, "150 K Road"] for each in (result.filled, *result.interval(0.9))
    )
    print(f"{now}: {value:.0f} people (90% interval {lower:.0f} to {upper:.0f})")
