"""Step two: a Gaussian for the lag matrix, by EM. Arrays in, arrays out, no pandas."""
