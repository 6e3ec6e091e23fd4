"""The predictor for outages: a regression on the drivers, with boosted trees."""
