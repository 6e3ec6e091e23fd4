"""From cells to measurements: numbers, missing markers, and columns that are no readings."""
