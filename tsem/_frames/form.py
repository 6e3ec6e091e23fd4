"""The way back from a pandas frame to what the caller gave."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Form:
    """A pandas DataFrame, and the base of the other forms."""

    labelled = True  # whether its columns have names of their own

    def restore(self, frame: pd.DataFrame) -> Any:
        """Give a frame of values the form that the data came in."""
        return frame

    def listing(self, frame: pd.DataFrame) -> Any:
        """Give a table about the data in the caller's library."""
        return frame
