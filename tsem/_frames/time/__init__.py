"""From an index to evenly spaced slots."""
