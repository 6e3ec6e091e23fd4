"""Step one: from a frame to standardised arrays on a time grid, and the choice of structure."""
