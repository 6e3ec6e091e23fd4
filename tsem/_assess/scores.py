"""An evaluation's errors, as tables and in words."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import bdtr

from tsem._base.notebook import as_html
from tsem._messages.names import first_few, listed
from tsem.plot._check import LINEAR, TSEM, Check, draw_checks
from tsem.plot._style import chosen_columns

_MOST_NAMED = 20  # columns with a verdict of their own
_BY_CHANCE = 0.05  # that right intervals are called too narrow, in any column


def _score(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    error = cells["fill"] - cells["truth"]
    parts = cells.assign(error=error, size=error.abs(), square=error**2).groupby(keys, sort=False)
    scores = parts.agg(
        n=("error", "count"),
        mae=("size", "mean"),
        rmse=("square", "mean"),
        bias=("error", "mean"),
        coverage=("covered", "mean"),
        crps=("crps", "mean"),
    )
    return scores.assign(rmse=np.sqrt(scores["rmse"]))


class Evaluation:
    """How wrong the fills were on hidden readings. ``tsem.evaluate`` makes it.

    Attributes
    ----------
    scores : DataFrame
        By (column, method): the count ``n``, and ``mae``, ``rmse``, ``bias``, ``coverage`` and
        ``crps`` in the data's units. The methods are "tsem", "linear" and your own fillers.
    by_gap : DataFrame
        The same by (column, gap_up_to, method). The gap lengths are in steps, in doubling classes.
    level : float
        The intervals' probability.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        level: float,
        tolerances: dict[Hashable, float],
        ljung_box: pd.Series,
        untested: dict[Hashable, str],
        totals_held: dict[Hashable, list[bool]],
        on_missingness: list[str],
    ) -> None:
        classes = 2 ** np.ceil(np.log2(cells["gap"]))
        # A class ends at the longest gap tried in it, so nothing is claimed beyond that.
        self._cells = cells.assign(
            gap_up_to=np.minimum(
                classes, cells.groupby("column", sort=False)["gap"].transform("max")
            ).astype(int)
        )
        self._tolerances, self._ljung_box, self.level = tolerances, ljung_box, level
        self._untested, self._totals_held = untested, totals_held
        self._on_missingness = on_missingness
        self._names = list(dict.fromkeys(cells["column"]))
        self._rows = cells.groupby(pd.factorize(cells["column"])[0]).indices

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The errors by column and method."""
        return _score(self._cells, ["column", "method"])

    @cached_property
    def by_gap(self) -> pd.DataFrame:
        """The errors by column, gap length and method."""
        order = np.lexsort((self._cells["gap_up_to"], pd.factorize(self._cells["column"])[0]))
        return _score(self._cells.iloc[order], ["column", "gap_up_to", "method"])

    def _of(self, name: Hashable) -> pd.DataFrame:
        return self._cells.iloc[self._rows[self._names.index(name)]]

    @cached_property
    def _maes(self) -> dict[Hashable, pd.DataFrame]:
        """For each column: a row a class of gap length, a column a method."""
        cells = self._cells.assign(column=pd.factorize(self._cells["column"])[0])
        sizes = (cells["fill"] - cells["truth"]).abs()
        table = (
            sizes.groupby([cells["column"], cells["gap_up_to"], cells["method"]]).mean().unstack()
        )
        return {name: table.loc[i] for i, name in enumerate(self._names)}

    def _max_gap(self, name: Hashable) -> float:
        if name not in self._tolerances:
            return np.nan
        within = (self._maes[name][TSEM] <= self._tolerances[name]).cummin()
        return float(within.index[within].max()) if within.any() else 0.0

    def summary(self) -> pd.DataFrame:
        """Give the verdict, a row a column.

        Returns
        -------
        DataFrame
            tsem's ``mae``, ``linear_mae``, ``beats_linear``, the intervals' ``coverage`` and the
            residuals' ``ljung_box_p``. With a tolerance, also ``max_gap``: the longest gap, in
            steps, up to which each class of length kept its mean absolute error within it.
        """
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        own, line = (self.scores.xs(method, level="method") for method in (TSEM, LINEAR))
        summary = pd.DataFrame(
            {
                "mae": own["mae"],
                "linear_mae": line["mae"],
                "beats_linear": own["mae"] < line["mae"],
                "coverage": own["coverage"],
            }
        )
        summary["ljung_box_p"] = [self._ljung_box[name] for name in self._names]
        return (
            summary.assign(max_gap=[self._max_gap(name) for name in self._names])
            if self._tolerances
            else summary
        )

    @cached_property
    def _narrow_totals(self) -> list[Hashable]:
        """The columns whose gaps' totals were missed more often than chance explains."""
        return [
            name
            for name, held in self._totals_held.items()
            if bdtr(sum(held), len(held), self.level) < _BY_CHANCE / len(self._totals_held)
        ]

    def _total_verdicts(self) -> list[str]:
        if not (held := [each for own in self._totals_held.values() for each in own]):
            return []
        return [
            f"Those of a whole gap's total held it in {sum(held):,} of {len(held):,} gaps "
            f"({np.mean(held):.0%}).",
            *[f"For totals they were too narrow in {listed(self._narrow_totals, 50)}."]
            * bool(self._narrow_totals),
        ]

    def _verdicts(self) -> list[str]:
        summary = self.summary()
        losers = list(summary.index[~summary["beats_linear"]])
        said = [
            f"Hiding cannot imitate the real gaps of {name!r}: {why}. Its scores do not speak "
            "for them."
            for name, why in self._untested.items()
        ]
        said = first_few(said, "The same holds for {} more columns.", _MOST_NAMED)
        said += self._on_missingness
        said += [
            f"tsem does not beat a straight line on {listed(losers, 50)}."
            if losers
            else "tsem beats a straight line on every column."
        ]
        partly = []
        for name in summary.index[summary["beats_linear"]]:
            errors = self._maes[name]
            starts = [1, *(errors.index[:-1] + 1)]
            lost = [
                f"{start}-{end}" if start < end else str(end)
                for start, end in zip(starts, errors.index, strict=True)
                if errors.loc[end, TSEM] > 1.05 * errors.loc[end, LINEAR]
            ]
            if lost:
                partly.append(
                    f"On {name!r} a straight line was over 5% better in gaps of {', '.join(lost)} "
                    "steps."
                )
        said += first_few(partly, "So it was in some gaps of {} more columns.", _MOST_NAMED)
        said.append(
            f"The {self.level:.0%} intervals held {self._cells['covered'].mean():.0%} of the "
            "hidden readings."
        )
        said += self._total_verdicts()
        for name, tolerance in self._tolerances.items():
            if name in self._names:
                steps, longest = self._max_gap(name), self._of(name)["gap"].max()
                reach = (
                    "in no gap that was tried"
                    if not steps
                    else f"in gaps of up to {steps:.0f} steps"
                )
                if steps == longest:
                    reach += ", the longest tried"
                said.append(f"{name!r} stays within {tolerance:g} on average {reach}.")
        return said

    def __repr__(self) -> str:
        return "\n".join(
            [self.summary().to_string(float_format="{:.3g}".format), "", *self._verdicts()]
        )

    def _repr_html_(self) -> str:
        return as_html("tsem on hidden readings", self._summary, self._verdicts())

    def plot(self, columns: Any = None) -> Figure:
        """Draw true against filled values, and the error by gap length.

        Parameters
        ----------
        columns : label or list, optional
            The columns to draw. By default, all.

        Returns
        -------
        matplotlib.figure.Figure
            Two panels a column.
        """
        names = chosen_columns(columns, self._names, lambda name: len(self._of(name)))
        checks = {
            name: Check(
                self._of(name).query("method == @TSEM"),
                self._maes[name],
                self._tolerances.get(name),
            )
            for name in names
        }
        return draw_checks(checks, self.level)
