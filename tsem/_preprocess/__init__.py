"""Before the fit: scales, calendar terms, lags and windows."""
