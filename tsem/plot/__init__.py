"""Figures. Each function returns a matplotlib Figure, and leaves pyplot and rcParams alone.

A figure shows itself in a notebook. In a script, call its ``savefig``, or pass ``ax`` from
``plt.subplots`` and call ``plt.show()``.
"""

from tsem.plot._fills import distributions, fills, longest_gaps
from tsem.plot._gaps import gap_map, gap_sizes
from tsem.plot._model import correlations, likelihood

__all__ = [
    "correlations",
    "distributions",
    "fills",
    "gap_map",
    "gap_sizes",
    "likelihood",
    "longest_gaps",
]
