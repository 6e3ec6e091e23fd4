"""Step one: from a window of readings to the lag matrix and its calendar terms."""
