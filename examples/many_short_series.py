"""Learn from 200 simulated hospital stays, and fill one that the model has never met."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tsem

rng, hours = np.random.default_rng(1), 36
fever = rng.normal(size=(201, 1)) + lfilter([0.35], [1, -0.93], rng.normal(size=(201, hours)))
own = rng.normal(size=(3, 201, 1)) * 0.5 + rng.normal(size=(3, 201, hours)) * 0.25
truth = pd.DataFrame(
    {
        "temperature (°C)": (37.6 + 0.6 * (fever + 0.4 * own[0])).ravel(),
        "pulse (a minute)": (84 + 11 * (fever + own[1])).ravel(),
        "breaths (a minute)": (19 + 2.5 * (fever + own[2])).ravel(),
    },
    pd.MultiIndex.from_product([range(201), range(hours)], names=["stay", "hour"]),
)
truth = truth.rename({200: "a new stay"}, level="stay")
charted = truth.mask(rng.random(truth.shape) < [0.7, 0.3, 0.5])
known, new = charted[:-hours], charted[-hours:].assign(**{"breaths (a minute)": np.nan})

imputer = tsem.Imputer(groups="stay", time="hour", shared=True).fit(known)
result = imputer.fill(new)
print((result.filled - truth[-hours:])[result.mask].abs().mean().round(2).to_string())
result.plot(truth=truth[-hours:]).savefig("many_short_series.png", dpi=90)
