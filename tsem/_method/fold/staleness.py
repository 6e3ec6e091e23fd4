"""How far a model no longer fits a window, for the warning."""

from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Floats
from tsem._method.extend.stretch import Stretch
from tsem._method.fold.monitoring import HiddenErrors

_FAR_LEVEL = 3  # sds from the fitted level; the fills follow, but little else of the fit may hold


class Staleness(NamedTuple):
    """Sums over a window's own rows, for each channel."""

    checked: Floats  # the hidden readings
    missed: Floats  # those around which the errors were surely too large
    errors: Floats  # their errors, over the usual ones
    moved: Floats  # the readings at a far level
    distances: Floats  # of that level, in sds


def staleness(followed: Stretch, checked: HiddenErrors | None) -> Staleness:
    found = np.zeros((len(Staleness._fields), followed.x.shape[1]))
    if checked:
        found[:3] = checked.misses()
    if followed.moved:
        distances = np.abs(followed.moved.location) * ~np.isnan(followed.x)
        is_far = (distances > _FAR_LEVEL) & followed.counted[:, None]
        found[3:] = is_far.sum(axis=0), (distances * is_far).sum(axis=0)
    return Staleness(*found)
