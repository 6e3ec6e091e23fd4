"""Step two, the numerical core: arrays in, arrays out, no pandas."""
