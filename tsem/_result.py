"""What a fill gives back."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tsem._arrays import Floats, Ints
from tsem._errors import DataError, warn
from tsem._options import check_level, is_count, require, seed_from
from tsem._postprocess.marginal import Marginal
from tsem._postprocess.rows import with_rows
from tsem._preprocess.columns import refuse_rounding, with_values
from tsem._preprocess.table import Table, read_table
from tsem._runtime import one_blas_thread
from tsem._steps import Filled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The filled data, and how wrong each fill may be. ``Imputer.fill`` makes it.

    Attributes
    ----------
    filled : DataFrame, Series or ndarray
        The data with its gaps filled, in the form that it came in.
    mask : DataFrame, Series or ndarray
        True where a value was filled in.
    std : DataFrame, Series or ndarray
        Each fill's standard deviation in the data's units: 0 at readings, and NaN in open gaps and
        in columns that are not numeric.
    """

    __module__ = "tsem"

    def __init__(
        self,
        table: Table,
        series: dict[Hashable, Filled],
        names: tuple[Hashable, ...],
        method: str,
        seed: int,
    ) -> None:
        self._series, self._names, self._method, self._seed = (
            list(series.values()),
            names,
            method,
            seed,
        )
        self._grids = {key: each.fill.job.grid for key, each in series.items()}
        self._dtypes = table.frame.dtypes.to_dict()
        rows, count = [], len(table.frame)
        for key, each in series.items():
            rows.append(np.concatenate([table.groups[key], count + np.arange(len(each.added))]))
            count += len(each.added)
        if count > len(table.frame):
            stamps = [
                each.added.tz_convert(table.time.tz) if table.time.tz else each.added
                for each in self._series
            ]
            neighbours = np.concatenate(
                [own[each.neighbours] for own, each in zip(rows, self._series, strict=True)]
            )
            frame, places = with_rows(
                table, stamps[0].append(stamps[1:]), neighbours, table.group_names
            )
            rows = [places[own] for own in rows]
            self._table = replace(
                read_table(frame, table.group_names, []),
                kind=table.kind,
                series_name=table.series_name,
            )
        else:
            places = np.arange(count)
            self._table = replace(table, frame=table.frame.copy())
        self._given_rows: Ints = places[
            : len(table.frame)
        ]  # where each of the caller's rows now stands
        self._cells: dict[Hashable, Ints] = {}
        for j, name in enumerate(names):
            cells = np.concatenate(
                [
                    places[:0],
                    *(own[each.rows[j]] for own, each in zip(rows, self._series, strict=True)),
                ]
            )
            if len(cells):
                if self._dtypes[name].kind != "f":
                    refuse_rounding(name, self._table.frame[name], self._readings(name))
                self._cells[name] = cells

    def __repr__(self) -> str:
        count = sum(map(len, self._cells.values()))
        return (
            f"<tsem.Result: {count:,} values filled in {len(self._cells)} of "
            f"{len(self._table.names)} numeric columns>"
        )

    def _readings(self, name: Hashable) -> Floats:
        return self._table.values[:, self._table.names.index(name)]

    def _by_column(self, compute: Callable[[Marginal], Any]) -> dict[Hashable, Floats]:
        """Compute something for each filled cell, along the last axis."""
        return {
            name: np.concatenate(
                [compute(each.fill.marginals[j]) for each in self._series], axis=-1
            )
            for j, name in enumerate(self._names)
            if name in self._cells
        }

    def _frame_with(self, fills: dict[Hashable, Floats]) -> pd.DataFrame:
        """Step three: put values into the gaps of a copy of the data."""
        return with_values(
            self._table.frame,
            ((name, self._column_with(name, fills)) for name in self._cells),
            self._dtypes,
        )

    def _column_with(self, name: Hashable, fills: dict[Hashable, Floats]) -> Floats:
        values = self._readings(name).copy()
        if name in self._cells:
            values[self._cells[name]] = fills[name]
        return values

    def _marked(self, blank: Any, values: dict[Hashable, Any]) -> pd.DataFrame:
        frame = self._table.frame
        table = np.full(frame.shape, blank)
        for j, name in enumerate(frame.columns):
            if name in self._table.names:
                table[~np.isnan(self._readings(name)), j] = 0
            if name in values:
                table[self._cells[name], j] = values[name]
        return pd.DataFrame(table, frame.index, frame.columns)

    @cached_property
    def _moments(self) -> dict[Hashable, Floats]:
        def moments(marginal: Marginal) -> Floats:
            mean, sd = marginal.moments()
            return np.array([marginal.wrap(mean), sd])

        with one_blas_thread():
            return self._by_column(moments)

    @cached_property
    def _fills(self) -> dict[Hashable, Floats]:
        if self._method == "draw":
            return {name: drawn[0] for name, drawn in self._drawn(1, self._seed, True).items()}
        if self._method == "median":
            return self._by_column(Marginal.median)
        return {name: moments[0] for name, moments in self._moments.items()}

    def _edges(self, level: float) -> list[dict[Hashable, Floats]]:
        scores = ndtri((1 + check_level(level)) / 2) * np.array([[-1], [1]])
        both = self._by_column(lambda marginal: marginal.at(scores))
        return [{name: edges[side] for name, edges in both.items()} for side in (0, 1)]

    def _drawn(
        self, n: int, random_state: Any, vary_parameters: bool, first: int = 0
    ) -> dict[Hashable, Floats]:
        """For each filled column, the draws numbered ``first`` to n - 1, (draws, cells)."""
        require(is_count(n), "n", n, "a positive number of draws")
        seed = seed_from(random_state)
        with one_blas_thread():
            drawn = [
                each.fill.draws(
                    np.random.SeedSequence([seed, each.salt]).generate_state(n)[first:].tolist(),
                    vary_parameters,
                )
                for each in self._series
            ]
        return {
            name: np.hstack([each[j] for each in drawn])
            for j, name in enumerate(self._names)
            if name in self._cells
        }

    @cached_property
    def filled(self) -> Any:
        """The data with its gaps filled."""
        return self._table.like_input(self._frame_with(self._fills))

    @cached_property
    def mask(self) -> Any:
        """True where a value was filled in."""
        return self._table.like_input(self._marked(False, dict.fromkeys(self._cells, True)))

    @cached_property
    def std(self) -> Any:
        """Each fill's standard deviation."""
        return self._table.like_input(
            self._marked(np.nan, {name: moments[1] for name, moments in self._moments.items()})
        )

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
        lower, upper = (
            self._table.like_input(self._frame_with(edge)) for edge in self._edges(level)
        )
        return lower, upper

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
            Include the doubt in the fitted parameters. Causal and row-wise models leave it out.

        Returns
        -------
        list
            ``n`` copies of the data, each like ``filled``.
        """
        drawn = self._drawn(n, random_state, vary_parameters)
        return [
            self._table.like_input(
                self._frame_with({name: each[i] for name, each in drawn.items()})
            )
            for i in range(n)
        ]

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
            (name, "upper"). Circular columns are left out.
        """
        from tsem._assess.totals import aggregate

        require(how in ("sum", "mean"), "how", how, "'sum' or 'mean'")
        if period is not None and self._table.time_level is None:
            raise DataError(
                f"period={period!r} needs a time index; leave it out to aggregate all rows."
            )
        if absent := sum(each.absent for each in self._series):
            warn(
                f"{absent:,} absent rows are not counted; fill with add_rows=True to include them."
            )
        angles = {
            name
            for each in self._series
            for name, marginal in zip(self._names, each.fill.marginals, strict=True)
            if marginal.turn
        }
        names = [name for name in self._table.names if name not in angles]
        return aggregate(
            self._table,
            names,
            self._cells,
            self._fills,
            self._drawn(n_draws, random_state, True),
            period,
            how,
            check_level(level),
        )

    def _counts(self) -> pd.DataFrame:
        names = self._table.names
        missing = np.isnan(self._table.values).sum(axis=0)
        filled = np.array([len(self._cells.get(name, ())) for name in names])
        longest = dict(
            zip(
                self._names,
                np.max(
                    [[0] * len(self._names)] + [each.longest_gaps for each in self._series], axis=0
                ),
                strict=True,
            )
        )
        counts = {
            "missing": missing,
            "filled": filled,
            "left_open": missing - filled,
            "longest_gap": [longest.get(name, 0) for name in names],
        }
        return pd.DataFrame(
            counts,
            index=self._table.frame.columns[[name in names for name in self._table.frame.columns]],
        )

    def summary(self) -> pd.DataFrame:
        """Describe the fills, a row for each numeric column.

        Returns
        -------
        DataFrame
            The counts ``missing``, ``filled`` and ``left_open``; ``longest_gap`` in steps; the
            fills' ``mean_std``; and two checks of the model's one-step residuals:
            ``residual_autocorrelation``, the largest in size at lags 1 to 10, and ``ljung_box_p``,
            which is small if the model leaves some pattern in time unused.
        """
        from tsem._assess.residuals import residual_checks

        summary, names = self._counts(), self._table.names
        summary["mean_std"] = [
            self._moments[name][1].mean() if name in self._cells else np.nan for name in names
        ]
        with one_blas_thread():
            checks = dict(
                zip(
                    self._names,
                    residual_checks([each.fill.job for each in self._series], len(self._names)),
                    strict=True,
                )
            )
        summary[["residual_autocorrelation", "ljung_box_p"]] = np.array(
            [checks.get(name, (np.nan, np.nan)) for name in names]
        )
        return summary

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
