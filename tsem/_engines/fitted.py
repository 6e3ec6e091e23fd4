"""What a fit leaves, a model for each series of a table, and what a fill is asked for."""

from collections.abc import Hashable
from dataclasses import dataclass

from tsem._method.model import SeriesModel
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
