"""The regression on drivers of a model in format 3, which keeps its answers so."""

from dataclasses import dataclass, field

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.stacking.driver_regression.drivers import Inputs
from tsem._method.stacking.driver_regression.model import DriverRegression, features_of, week_parts


@dataclass(frozen=True)
class CrossFittedRegression(DriverRegression):
    """It predicts a reading by the fold that has not seen it."""

    edges: Floats = field(kw_only=True)  # the ages at which that fold changes
    owners: Ints = field(kw_only=True)  # that fold before each edge and after the last, or -1

    def at_readings(self, inputs: Inputs, rows: Ints, first: int) -> Floats:
        # Rows without a time go by their number.
        places = inputs.age[rows] if np.isfinite(inputs.age).all() else first + rows
        owners = self.owners[np.searchsorted(self.edges, places)]
        found, parts = np.zeros(len(rows)), week_parts(inputs)
        if (is_new := owners < 0).any():
            found[is_new] = self.predict(inputs, rows[is_new])
        for number, learner in enumerate(self.learners):
            if len(own := np.flatnonzero(owners == number)):
                line, boosted = learner.predict(features_of(self.drivers, inputs, parts, rows[own]))
                found[own] = line + self.tree_weight * (boosted - line)
        return found
