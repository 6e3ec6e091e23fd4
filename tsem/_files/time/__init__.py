"""From cells to a time axis: finding it, reading it, and checking it."""
