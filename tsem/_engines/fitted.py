"""What a fit leaves, a model for each series of a table, and what a fill is asked for."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsem._base.arrays import Bools
from tsem._engines.history import History
from tsem._frames.time.field import FittedTime
from tsem._frames.time.numbers import Unit
from tsem._frames.time.step import ROWS
from tsem._frames.totals import Totals
from tsem._method.model import Monitoring, SeriesModel
from tsem._method.options import Options

Models = dict[Hashable, SeriesModel | None]  # by group; None where one could not be fitted


@dataclass(frozen=True)
class Fitted:
    """A model for each series."""

    columns: tuple[Hashable, ...]  # all of the fitted data's
    names: tuple[Hashable, ...]  # the numeric ones
    group_names: tuple[Hashable, ...]
    models: Models
    identities: dict[Hashable, Hashable]  # the station of each column, where the data named them
    by_position: bool  # whether the time was a number
    time_scale: float | None  # its units in a second, if ``time`` named it
    history: History | None = None  # that ``partial_fit`` keeps
    time_reading: dict[str, Any] = field(default_factory=dict)  # how else the time was written
    given_columns: tuple[Hashable, ...] | None = None  # if they hold the time, as Polars' do

    @property
    def time(self) -> FittedTime:
        own, unit = self.time_reading, None
        if self.time_scale:
            unit = Unit(self.time_scale, own.get("origin", 0.0), own.get("has_leap_years", False))
        is_timed = any(model.grid.step != ROWS for model in self.models.values() if model)
        return FittedTime(is_timed, unit, own.get("date_order"), own.get("spelling", ""))

    @property
    def features(self) -> tuple[Hashable, ...]:
        """The columns as scikit-learn counts them."""
        return self.given_columns or self.columns

    @property
    def is_shared(self) -> bool:
        """Whether one model, under the key None, serves all groups."""
        return bool(self.group_names) and None in self.models


@dataclass(frozen=True)
class Assignment:
    """What is to be filled, and how."""

    fitted: Fitted
    chosen: list[Hashable]  # the columns
    options: Options
    seed: int
    skips_hours: bool  # whether the clock may be one that summer time sets on
    follows_fit: bool = False  # whether the same call has just fitted this data
    totals: Totals | None = None
    present: Collection[Hashable] | None = None  # the data's columns, if they may be fewer

    @property
    def zeros(self) -> Bools:
        """Mark the model's columns in which an absent row is a reading of 0."""
        names = self.fitted.names
        is_present = [self.present is None or name in self.present for name in names]
        return np.asarray(self.options.zeros(names) & is_present)

    def model_for(self, key: Hashable, is_own: bool = False) -> SeriesModel:
        """Give a model as it is to fill. The data ``is_own`` if the model was fitted to it.

        Calibration has checked the model on those very readings. But a causal fill must not depend
        on whether the later ones are there too.
        """
        model = self.fitted.models[key]
        assert model is not None
        if is_own and not model.causal:
            return replace(model, follower=None, monitoring=Monitoring.OFF)
        return model if self.options.calibrate else replace(model, monitoring=Monitoring.OFF)
