"""What a fill gives back."""

from collections.abc import Callable, Hashable
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tsem._base.atomic import replacing
from tsem._base.checks import check_level, is_count, require, seed_from
from tsem._base.notebook import as_html
from tsem._engines.filled.aggregates import HOWS, aggregate
from tsem._engines.filled.breakdown import Breakdown
from tsem._engines.filled.estimates import estimate, uncounted_rows
from tsem._engines.filled.explanation import Explanation, explain, find_fill
from tsem._engines.filled.filled import Filled
from tsem._engines.filled.summary import counts, merge_summaries, summarise
from tsem._engines.interface import Output
from tsem._messages.advice import Voice
from tsem._messages.names import listed
from tsem._messages.note import Note
from tsem._messages.telling import telling

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _drawing(level: Any, n_draws: Any, random_state: Any) -> tuple[float, int, int]:
    require(is_count(n_draws), "n_draws", n_draws, "a positive number of draws")
    return check_level(level), n_draws, seed_from(random_state)


class Result:
    """The filled data, and how wrong each fill may be. ``Imputer.fill`` makes it.

    For Dask data its frames are lazy, and ``plot``, ``aggregate``, ``estimate``, ``capture``,
    ``explain`` and ``report`` refuse.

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
    source : DataFrame, Series or ndarray
        For each fill, a short label of what made it: "model", "bridge", a rule's name and so on,
        with "+ limit" or "+ total" where these moved it. It is None elsewhere. It takes about as
        long as the fill.
    """

    __module__ = "tsem"

    def __init__(self, output: Output, imputer: Any, notes: list[Note]) -> None:
        self._output, self._imputer, self._notes = output, imputer, notes

    def __repr__(self) -> str:
        return f"<tsem.Result: {self._output}>"

    def _repr_html_(self) -> str:
        return as_html(f"tsem.Result: {self._output}", self._output.at_a_glance())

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

    @cached_property
    def source(self) -> Any:
        """What made each fill."""
        return self._output.frame(Filled.labelled, object)

    def explain(self, column: Hashable, time: Any, *, group: Hashable = None) -> Explanation:
        """Say what one fill rests on. It takes about as long as filling its window again.

        Parameters
        ----------
        column : label
            The fill's column.
        time : Timestamp, str or label
            Its time. For data without one, its row's label or number.
        group : label, optional
            Its series, if there are several.

        Returns
        -------
        Explanation
            It prints as a short text. Its ``value`` is its ``baseline`` (the fill if nothing were
            read near it) plus the sum of its ``contributions``, a Series in the data's units.
            ``shares``, by column, says how far the fill rests on each one's readings.

        Raises
        ------
        DataError
            If that cell is a reading, was left open, or is not there.

        Examples
        --------
        >>> import tsem
        >>> co2 = tsem.datasets.co2()
        >>> told = tsem.Imputer().fit(co2).fill(co2).explain("co2", "1958-05-10")
        >>> bool(abs(told.baseline + told.contributions.sum() - told.value) < 1e-9)
        True
        """
        filled = self._output.in_memory()
        return explain(filled, column, find_fill(filled, column, time, group))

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

    def estimate(
        self,
        statistic: Callable[[Any], Any],
        *,
        level: float = 0.9,
        n_draws: int = 200,
        random_state: Any = 0,
    ) -> Any:
        """Work out any figure from the data, with an interval for what the gaps leave unknown.

        Parameters
        ----------
        statistic : callable
            It takes one complete draw, like ``filled``, and gives a number, a Series or a frame.
        level : float, default 0.9
            The interval's probability.
        n_draws : int, default 200
            How many draws it rests on. Few are held at a time.
        random_state : int, Generator or None, default 0
            Seeds the draws.

        Returns
        -------
        Series or DataFrame
            For a number, its ``estimate`` (the mean over the draws), ``lower`` and ``upper``. For a
            Series, a frame with those columns. For a frame, the columns are as in ``aggregate``.

        Examples
        --------
        >>> import tsem
        >>> co2 = tsem.datasets.co2()
        >>> result = tsem.Imputer().fit(co2).fill(co2)
        >>> list(result.estimate(lambda draw: (draw > 320).sum().sum()).index)
        ['estimate', 'lower', 'upper']
        """
        require(callable(statistic), "statistic", statistic, "a function of the data")
        drawing, filled = _drawing(level, n_draws, random_state), self._output.in_memory()
        with telling(Voice(offered=())) as notes:
            notes += uncounted_rows(filled, counts_zeros=False)
            return estimate(filled, statistic, *drawing)

    def aggregate(
        self,
        period: str | None = None,
        how: str | Callable[[pd.Series], Any] = "sum",
        *,
        level: float = 0.9,
        n_draws: int = 200,
        random_state: Any = 0,
        min_capture: float | None = None,
    ) -> pd.DataFrame:
        """Give totals, peaks or other figures by period, with intervals.

        It warns where a figure is for part of a period only, or counts suspect readings.

        Parameters
        ----------
        period : str, optional
            A pandas frequency such as ``"D"`` or ``"MS"``, as for ``resample``. By default, the
            whole span.
        how : {"sum", "mean", "max", "min", "median", "std"} or callable, default "sum"
            What to compute. A function takes one period's values as a Series, and gives a number.
            A period with an open gap gets NaN.
        level : float, default 0.9
            The intervals' probability.
        n_draws : int, default 200
            How many whole paths the intervals rest on.
        random_state : int, Generator or None, default 0
            Seeds the draws.
        min_capture : float, optional
            A period whose ``capture`` is under this share, such as 0.75, gets NaN.

        Returns
        -------
        DataFrame
            A row for each period (and group) that has rows. The columns are (name, "estimate"),
            (name, "lower") and (name, "upper"). A sum or a mean counts each missing cell by its
            expected value; other estimates are means over the draws. Columns that ``circular``
            names are left out; the mean of another angle is its mean direction.
        """
        is_known = callable(how) or (isinstance(how, str) and how in HOWS)
        require(is_known, "how", how, f"one of {listed(HOWS)}, or a function")
        is_share = isinstance(min_capture, Real) and 0 <= float(min_capture) <= 1
        require(min_capture is None or is_share, "min_capture", min_capture, "a share from 0 to 1")
        drawing, filled = _drawing(level, n_draws, random_state), self._output.in_memory()
        with telling(Voice(offered=())) as notes:
            notes += uncounted_rows(filled, counts_zeros=True)
            return aggregate(Breakdown(filled, period), how, min_capture, drawing, notes)

    def capture(self, period: str | None = None) -> pd.DataFrame:
        """Say how complete each period is.

        Parameters
        ----------
        period : str, optional
            As for ``aggregate``.

        Returns
        -------
        DataFrame
            For each period (and group) and each numeric column, the share of the steps that have a
            reading which is not suspect. Steps before and after the record count as missing.
        """
        by = Breakdown(self._output.in_memory(), period)
        return pd.DataFrame({name: by.capture(name) for name in by.filled.table.names}, by.labels)

    def _counts(self) -> pd.DataFrame:
        """The quick part of ``summary``."""
        return counts(self._output.in_memory())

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

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained page on the fills, as the command line does.

        It checks the fills as ``tsem.evaluate`` does, so it takes as long as several fits.

        Parameters
        ----------
        path : str or path
            The HTML file. An existing one is replaced only once the new one is complete.
        """
        from tsem._report.page import report

        table, voice = self._output.in_memory().table, self._imputer._voice()
        with replacing(Path(path)) as draft:
            page = report(self, table.form.restore(table.frame), "", self._notes, voice, 0.9)
            draft.write_text(page, encoding="utf-8")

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
