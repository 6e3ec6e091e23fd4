"""EM on a plain table: error grows with the missing share, and MNAR biases it."""

import numpy as np

import tsem

covariance = 0.7 + 0.3 * np.eye(4)
table = np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 3000)

print("pattern  share  fills' MAE  bias of the mean")
for pattern in ("point", "mnar"):
    for share in (0.1, 0.3, 0.5):
        holed = tsem.hide(table, pattern, share, random_state=0)
        fit = tsem.fit_gaussian(holed)
        error = np.abs(fit.filled - table)[np.isnan(holed)].mean()
        bias = (fit.mean - table.mean(axis=0)).mean()
        print(f"{pattern:7}  {share:5.0%}  {error:10.3f}  {bias:+16.3f}")
