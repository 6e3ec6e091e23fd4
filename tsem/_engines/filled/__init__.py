"""A table's fills, put back among its readings."""
