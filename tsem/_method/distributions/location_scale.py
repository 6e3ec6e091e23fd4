"""The one way to take a level and a size out of some values, and to put them back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsem._base.arrays import Floats


@dataclass(frozen=True)
class LocationScale:
    """x = location + scale × z. Both arrays have one shape, which broadcasts against x."""

    location: Floats
    scale: Floats

    def __getitem__(self, cells: Any) -> "LocationScale":
        return LocationScale(self.location[cells], self.scale[cells])

    def standardise(self, x: Floats) -> Floats:
        return np.asarray((x - self.location) / self.scale)

    def restore(self, z: Floats) -> Floats:
        return np.asarray(self.location + self.scale * z)
