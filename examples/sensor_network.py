"""Fill a six-day outage from the neighbouring sensors, and check how far to trust that."""

import tsem

counts = tsem.datasets.pedestrians()
imputer = tsem.Imputer().fit(counts)
result = imputer.fill(counts)

print(tsem.evaluate(counts, pattern="outage", repeats=1, tolerance={"150 K Road": 25}))
print(result.aggregate("MS")["150 K Road"].round())
figure = result.plot(columns=["150 K Road", "183 K Road"], start="2023-10-21", end="2023-11-04")
figure.savefig("network.png")
tsem.plot.correlations(imputer).savefig("network_correlations.png")
