"""The way back from a pandas frame to what the caller gave."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

# Keys of a frame's attrs: which station each column is, whether its clock keeps one offset, and
# the limits of its censored cells.
IDENTITIES, FIXED_CLOCK, LIMITS = "tsem_identities", "tsem_fixed_clock", "tsem_limits"
TIME_READING = "tsem_time_reading"  # the reader's options for its time, for a model to remember


@dataclass(frozen=True)
class Form:
    """A pandas DataFrame, and the base of the other forms."""

    labelled = True  # whether its columns have names of their own
    series_level: ClassVar[str | None] = None  # that names the series, if the form is a panel's

    def given_columns(self, frame_columns: Sequence[Hashable]) -> Sequence[Hashable]:
        """Give the caller's columns, which may include one that has become the frame's index."""
        return frame_columns

    def restore(self, frame: pd.DataFrame) -> Any:
        """Give a frame of values the form that the data came in."""
        return frame

    def restore_marks(self, frame: pd.DataFrame) -> Any:
        """The same for a frame that says something about the values: a mask, sds or labels."""
        return self.restore(frame)

    def listing(self, frame: pd.DataFrame) -> Any:
        """Give a table about the data in the caller's library."""
        return frame


@dataclass(frozen=True)
class RelabelledForm(Form):
    """The columns go by other labels while they are filled."""

    inner: Form
    labels: pd.Index  # the caller's

    def restore(self, frame: pd.DataFrame) -> Any:
        return self.inner.restore(frame.set_axis(self.labels, axis=1))

    def restore_marks(self, frame: pd.DataFrame) -> Any:
        return self.inner.restore_marks(frame.set_axis(self.labels, axis=1))
