"""Known totals: condition a series' fills on the sums that bills or a register give."""
