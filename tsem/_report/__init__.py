"""The report: one page on a result."""
