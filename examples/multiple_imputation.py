"""Carry the uncertainty of the fills into a regression."""

import statsmodels.api as sm

import tsem

complete = tsem.datasets.pedestrians()["2023-07":"2023-08"]
counts = tsem.hide(complete, "outage", 0.3, random_state=0)


def regress(data):
    model = sm.OLS(data["150 K Road"], sm.add_constant(data["297 Queen Street"]))
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": 24})  # Hourly errors are correlated.


result = tsem.Imputer().fit(counts).fill(counts)
print(tsem.pool([regress(data) for data in result.draws(20, random_state=0)]).round(3).to_string())
print(f"The slope with nothing hidden: {regress(complete).params.iloc[1]:.3f}")
