"""The one test by which hidden readings overrule a guess."""

import numpy as np

from tsem._base.arrays import Floats

_CLEARLY, _BEYOND_CHANCE = 1.2, 1.5  # times the plain treatment's error; sds of the difference


def error_ratio(own: Floats, plain: Floats, power: float) -> float:
    """Compare the sizes of two sets of errors, as means of their ``power``."""
    largest = max(own.max(initial=0), plain.max(initial=0)) + 1e-300
    totals = [float(((each / largest) ** power).sum()) + 1e-18 for each in (own, plain)]
    return float((totals[0] / totals[1]) ** (1 / power))


def is_surely_worse(own: Floats, plain: Floats) -> bool:
    """Tell whether some errors are larger than others, by a paired test."""
    differences = own - plain
    return bool(differences.sum() > _BEYOND_CHANCE * np.sqrt((differences**2).sum()))


def is_clearly_worse(own: Floats, plain: Floats, power: float) -> bool:
    """Tell whether a guess's errors are surely larger, and by enough to matter."""
    return is_surely_worse(own, plain) and error_ratio(own, plain, power) > _CLEARLY
