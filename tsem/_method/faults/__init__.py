"""Readings that should inform no fill: the patterns that nominate them, and the detector."""
