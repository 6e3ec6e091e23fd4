"""Other predictors beside the Gaussian, their weights, and the calibration of the widths."""
