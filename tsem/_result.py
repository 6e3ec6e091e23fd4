"""What a fill gives back."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsem._base.checks import check_level, is_count, require, seed_from
from tsem._engines.filled.summary import merge_summaries, summarise
from tsem._engines.filled.totals import aggregate
from tsem._engines.interface import Output

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The filled data, and how wrong each fill may be. ``Imputer.fill`` makes it.

    For Dask data its frames are lazy, and ``plot`` and ``aggregate`` refuse.

    Attributes
    ----------
    filled : DataFrame, Series or ndarray
        The data with its gaps filled, in the form that it came in.
    mask : DataFrame, Series or ndarray
        True where a value was filled in.
    suspect : DataFrame, Series or ndarray
        True at the readings that the model set aside as faults. They come back unchanged.
    std : DataFrame, Series or ndarray
        Each fill's standard deviation in the data's units: 0 at readings, and NaN in open gaps and
        in columns that are not numeric.
    """

    __module__ = "tsem"

    def __init__(self, output: Output) -> None:
        self._output = output

    def __repr__(self) -> str:
        return f"<tsem.Result: {self._output}>"

    @cached_property
    def filled(self) -> Any:
        """The data with its gaps filled."""
        return self._output.frame(lambda own: own.frame_with(own.fills))

    @cached_property
    def mask(self) -> Any:
        """True where a value was filled in."""
        return self._output.frame(
            lambda own: own.marked(False, dict.fromkeys(own.cells, True)), bool
        )

    @cached_property
    def suspect(self) -> Any:
        """True at the readings that the model set aside."""
        return self._output.frame(
            lambda own: pd.DataFrame(own.suspect, own.table.frame.index, own.table.frame.columns),
            bool,
        )

    @cached_property
    def std(self) -> Any:
        """Each fill's standard deviation."""
        return self._output.frame(lambda own: own.marked(np.nan, own.std), float)

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Give the range that holds each missing value with probability ``level``.

        Parameters
        ----------
        level : float, default 0.9
            Between 0 and 1. The two tails are equal.

        Returns
        -------
        lower, upper : like ``filled``
            Both equal the reading where there is one. An angle's ends are not wrapped, so that
            ``lower <= upper`` holds: 350 to 370 is the arc across north.
        """
        tail = (1 - check_level(level)) / 2
        return (
            self._output.frame(lambda own: own.frame_with(own.edge(tail))),
            self._output.frame(lambda own: own.frame_with(own.edge(1 - tail))),
        )

    def draws(
        self, n: int = 20, random_state: Any = None, *, vary_parameters: bool = True
    ) -> list[Any]:
        """Draw plausible versions of the whole data, for multiple imputation.

        Parameters
        ----------
        n : int, default 20
            How many.
        random_state : int, Generator or None
            Seeds the draws.
        vary_parameters : bool, default True
            Include the fitted parameters' uncertainty. Causal and row-wise models leave it out.

        Returns
        -------
        list
            ``n`` copies of the data, each like ``filled``.
        """
        require(is_count(n), "n", n, "a positive number of draws")
        return self._output.draws(n, seed_from(random_state), vary_parameters)

    def aggregate(
        self,
        period: str | None = None,
        how: str = "sum",
        *,
        level: float = 0.9,
        n_draws: int = 200,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Give totals or means over periods, with intervals.

        Parameters
        ----------
        period : str, optional
            A pandas frequency such as ``"D"`` or ``"MS"``. By default, the whole span.
        how : {"sum", "mean"}, default "sum"
            What to compute. A period with an open gap gets NaN.
        level : float, default 0.9
            The intervals' probability.
        n_draws : int, default 200
            How many whole paths the intervals rest on.
        random_state : int, Generator or None, default 0
            Seeds the draws.

        Returns
        -------
        DataFrame
            A row a period (and group). The columns are (name, "estimate"), (name, "lower") and
            (name, "upper"). Columns that ``circular`` names are left out; the mean of another angle
            is its mean direction.
        """
        require(how in ("sum", "mean"), "how", how, "'sum' or 'mean'")
        require(is_count(n_draws), "n_draws", n_draws, "a positive number of draws")
        filled, level = self._output.in_memory(), check_level(level)
        return aggregate(filled, period, how, level, n_draws, seed_from(random_state))

    def summary(self) -> pd.DataFrame:
        """Describe the fills, a row for each numeric column.

        Returns
        -------
        DataFrame
            The counts ``missing``, ``filled`` and ``left_open``; ``longest_gap`` in steps; the
            fills' ``mean_std``; and two checks of the model's one-step residuals:
            ``residual_autocorrelation``, the largest in size at lags 1 to 10, and ``ljung_box_p``,
            which is small if the model leaves some pattern in time unused. Then the column's
            ``kind``, and the count of ``suspect`` readings.
        """
        return merge_summaries(self._output.gather(summarise))

    def plot(self, **options: Any) -> "Figure":
        """Draw the fills against the readings.

        Parameters
        ----------
        **options
            Those of ``tsem.plot.fills``.

        Returns
        -------
        matplotlib.figure.Figure
            A panel a column.
        """
        from tsem.plot import fills

        return fills(self, **options)
