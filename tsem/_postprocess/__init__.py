"""After the fit: from the model's means and widths to calibrated distributions."""
