"""The estimator, and the one call."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from tsem._base.checks import seed_from
from tsem._base.convergence import warn_unconverged
from tsem._engines.choice import engine_for, is_dask
from tsem._engines.fitted import Assignment, Fitted, Models
from tsem._engines.in_memory import MemoryEngine
from tsem._engines.interface import Engine, choose_columns
from tsem._engines.updating import updated, with_first_rows
from tsem._frames.forms.form import Form
from tsem._frames.long import sharing_notes
from tsem._frames.schema import Schema
from tsem._frames.time.field import step_in_words, step_shown, with_times_shown
from tsem._frames.time.numbers import Unit
from tsem._frames.totals import Totals, read_totals
from tsem._messages.advice import Option, Phrase, Voice
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._messages.note import Note, first_error, note
from tsem._messages.telling import telling, voice_of
from tsem._method.extend.days_off import saved_form
from tsem._method.findings.description import description
from tsem._method.findings.evidence import rules_table
from tsem._method.findings.labels import kind_names, labelled_gaussian, scale_names
from tsem._method.model import SeriesModel
from tsem._method.option_checks import check_names, checked_options, for_time
from tsem._method.options import Options
from tsem._result import Result
from tsem._store.file import read_model, write_model
from tsem._store.pickling import packed, unpacked
from tsem._version import __version__

_Limits = tuple[Any, Any]  # lower and upper, as they were given


class Imputer(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fit a model of a time series once, and fill gaps with it anywhere.

    Parameters
    ----------
    model : {"joint", "rowwise"}, default "joint"
        "joint" conditions on all rows of the lag matrix at once. "rowwise" is the classic method,
        which takes each row on its own and is much less accurate in long gaps.
    method : {"mean", "median", "draw"}, default "mean"
        What goes in a gap. The mean is taken in the data's units, which keeps totals fair.
    lags : "auto", int or list, default "auto"
        ``k`` for the shifts -k to +k, or a list of steps or durations. Each informs both ways.
    periods : "auto", list or None, default "auto"
        Cycles to model, as durations or steps. None leaves out cycles and trend.
    scale : {"auto", "linear", "sqrt", "log"} or dict by column, default "auto"
        The scale on which a column is modelled. "auto" takes a root or a logarithm of skewed
        columns, and finds floors.
    bounds : "auto", (low, high), dict by column or None, default "auto"
        The range of a column's fills, intervals and draws; either end may be None. "auto" keeps a
        column that never went negative from doing so, and finds ceilings.
    circular : dict, optional
        The full circle of each column that is an angle, such as ``{"wind_dir": 360}``.
    kinds : "auto", kind or dict by column, default "auto"
        What each column is: "level", "amount" (rain), "counter" (a meter's register), "angle",
        "state" (on and off, modes, codes) or "held" (logged only on change). "auto" finds all but
        the last, and says what it found; "level" turns that off.
    max_gap : int, duration or dict by column, optional
        A longer gap (missing steps times the step) stays wholly open.
    extrapolate : bool, default True
        False leaves each column open before its first reading and after its last.
    columns : list, optional
        The columns to fill. The other numeric columns still inform them.
    groups : label or list, optional
        Columns or index levels that name separate series, each with its own model unless
        ``shared``.
    freq : str, DateOffset or number, optional
        The time step; a number where ``time`` names numbers. By default it is inferred.
    add_rows : bool, default False
        Also return, filled, the timestamps that were absent.
    causal : bool, default False
        Fill each value from its own time and earlier only. The parameters still come from all the
        data given to ``fit``, so for a backtest fit on the past and ``transform`` the rest.
    rank : int, optional
        Keep this many eigenvalues of the lag matrix's covariance, and level the others.
    n_components : int, default 1
        Fit a mixture of Gaussians. It needs ``model="rowwise"``.
    robust : bool, default True
        Set faulty readings aside, allow for steps, weigh volatile spells less, let the parameters
        change through the day and along the record, stack other predictors, and follow the level
        of later data. False does none of these, and fits one Gaussian with constant parameters.
    calibrate : bool, default True
        Hide readings, and let their errors set the stacking weights and the intervals' widths.
        False turns both off, and the check of later data.
    max_iter : int, default 50
        The most EM iterations.
    tol : float, default 0.02
        Stop once an iteration moves the log-likelihood by less than this for each reading.
    random_state : int, Generator or None
        Seeds ``method="draw"`` and a mixture's restarts. Nothing else is random.
    n_jobs : int, optional
        Processes to share the groups, the blocks of a network, or the windows of a long series; -1
        for all. It does not change the results.
    progress : bool, default True
        Show a bar during long work in a terminal or notebook.
    holidays : str or list of dates, optional
        Days that behave like a Sunday: dates, a calendar of the holidays package, or a country
        code such as ``"US"`` or ``"US-MN"``.
    at_most : dict, optional
        Columns that never exceed another, such as ``{"pm25": "pm10"}``. An order that all readings
        keep, often narrowly, is found without this.
    shared : bool, default False
        With ``groups``, learn one model from all the series. Each keeps its own level and size,
        and the model also fills series that it has never met. A 3-D array (series × steps ×
        variables) implies it.
    time : label, optional
        The column or index level that holds the time: dates, dates as text, or numbers. By
        default, the first level of dates in the index.
    history : int or duration, default 20000
        How much of each series ``partial_fit`` keeps, in steps or as a duration such as "90D".
    absent : {"gap", "zero"} or dict by column, default "gap"
        What an absent row means. "zero" is for files that have a row only when something happened:
        it is then a reading of 0, and an empty cell is still a gap.

    Attributes
    ----------
    converged_ : bool
        Whether EM settled within ``max_iter``, in every group.
    n_iter_ : int
        The iterations run; with groups, the most in any.
    loglik_ : ndarray
        The log-likelihood of the standardised readings at each iteration. With separate groups,
        this and the attributes below are dicts by group.
    lags_ : list of int
        The lags used, in steps. For the joint model, ``lags=k`` gives 1 to 2k.
    periods_ : list
        The cycles modelled.
    kinds_ : dict
        Each column's kind, found or given.
    rules_ : DataFrame
        A row for each thing that was concluded from the data and shapes the fills: the ``column``,
        the ``rule`` (a kind, "faults", "floor", "sum" and so on) and the ``evidence`` in words.
    scales_ : dict
        Each column's scale, or "circular", "constant" or "empty".
    freq_ : DateOffset, float or None
        The time step; a number where ``time`` names numbers, and None without a time index.
    mean_ : Series
        The fitted mean of the lag matrix, labelled (shift, name), on each column's scale.
    covariance_ : DataFrame
        Its covariance. For a network of over 64 columns both may hold only the first shifts.
    n_features_in_ : int
        The fitted data's column count.
    feature_names_in_ : ndarray
        Its column names, if all are strings.

    Examples
    --------
    >>> import tsem
    >>> co2 = tsem.datasets.co2()
    >>> imputer = tsem.Imputer().fit(co2[:"1983"])
    >>> int(imputer.fill(co2["1984":]).mask.sum().iloc[0])
    5
    """

    __module__ = "tsem"

    def __init__(
        self,
        *,
        model: str = "joint",
        method: str = "mean",
        lags: Any = "auto",
        periods: Any = "auto",
        scale: Any = "auto",
        bounds: Any = "auto",
        circular: Any = None,
        kinds: Any = "auto",
        max_gap: Any = None,
        extrapolate: bool = True,
        columns: Any = None,
        groups: Any = None,
        freq: Any = None,
        add_rows: bool = False,
        causal: bool = False,
        rank: int | None = None,
        n_components: int = 1,
        robust: bool = True,
        calibrate: bool = True,
        max_iter: int = 50,
        tol: float = 0.02,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
        holidays: Any = None,
        at_most: Any = None,
        shared: bool = False,
        time: Any = None,
        history: Any = 20_000,
        absent: Any = "gap",
    ) -> None:
        self.model = model
        self.method = method
        self.lags = lags
        self.periods = periods
        self.scale = scale
        self.bounds = bounds
        self.circular = circular
        self.kinds = kinds
        self.max_gap = max_gap
        self.extrapolate = extrapolate
        self.columns = columns
        self.groups = groups
        self.freq = freq
        self.add_rows = add_rows
        self.causal = causal
        self.rank = rank
        self.n_components = n_components
        self.robust = robust
        self.calibrate = calibrate
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.holidays = holidays
        self.at_most = at_most
        self.shared = shared
        self.time = time
        self.history = history
        self.absent = absent

    def _options(self) -> Options:
        return checked_options(vars_of(self))

    def _voice(self) -> Voice:
        return voice_of(Imputer, "Details are in Imputer.rules_.", **vars_of(self))

    def _for_fit(self, schema: Schema, is_shared: bool) -> Options:
        options = for_time(self._options(), schema.time)
        days = saved_form(options.holidays)  # once for all groups
        options = replace(options, holidays=days, shared=is_shared)
        return options.with_states(schema.switches, schema.names)

    def _warn_unconverged(self, models: Models) -> None:
        if unsettled := [key for key, own in models.items() if own and not own.trace.converged]:
            warn_unconverged(self.max_iter, self._voice(), unsettled)

    def _fit(
        self,
        data: Any,
        limits: _Limits,
        notes: list[Note],
        will_fill: bool = False,
        totals: Any = None,
    ) -> Engine:
        options, seed = self._options(), seed_from(self.random_state)
        engine = engine_for(data, limits, options.groups, options.time, notes)
        schema = engine.schema
        check_names(options, schema.names, list(schema.dtypes))
        self._totals(totals, engine, [])  # Bad ones are refused before the work.
        is_shared = schema.is_panel or bool(options.shared and schema.group_names)
        options = self._for_fit(schema, is_shared)
        notes += [] if is_shared else sharing_notes(schema.sizes.values())
        models = engine.fit(options, seed, notes, will_fill)
        if not any(models.values()):
            raise first_error(notes)
        columns = tuple(schema.dtypes)
        form = engine.table.form if isinstance(engine, MemoryEngine) else Form()
        self._fitted = Fitted(
            columns,
            tuple(schema.modelled),
            tuple(schema.group_names),
            models,
            schema.identities,
            schema.by_position,
            schema.time.scale if schema.time else None,
            time_reading=schema.time_reading,
            given_columns=given
            if (given := tuple(form.given_columns(columns))) != columns
            else None,
        )
        self._warn_unconverged(models)
        notes[:] = with_times_shown(notes, schema.time)
        return engine

    def _engine(self, data: Any, limits: _Limits, notes: list[Note]) -> Engine:
        groups = list(self._fitted.group_names)
        return engine_for(data, limits, groups, self.time, notes, self._fitted)

    def _check_options(self, options: Options) -> None:
        """Refuse options that have been set since the fit, and do not go with it."""
        check_names(options, self._fitted.names, self._fitted.columns)
        if any(model.causal != options.causal for model in self._models()):
            raise DataError(
                Phrase(
                    "The model was fitted with {}; fit again to change that.",
                    Option("causal", not options.causal),
                )
            )

    def _totals(self, given: Any, engine: Engine, notes: list[Note]) -> Totals | None:
        if given is not None and self.causal:
            raise DataError(
                Phrase("{} cannot go with {}.", Option("totals"), Option("causal", True)),
                "A total is known only at the end of its period.",
            )
        return None if given is None else read_totals(given, engine.schema, engine.ends, notes)

    def _fill(
        self,
        engine: Engine,
        notes: list[Note],
        data: Any,
        limits: _Limits,
        totals: Any,
        follows_fit: bool = False,
    ) -> Result:
        options, fitted = for_time(self._options(), engine.schema.time), self._fitted
        self._check_options(options)
        is_closed = any(model.closed is not None for model in self._models())
        if is_closed and (options.add_rows or options.has_zeros or not engine.can_close):
            notes.append(note("fitted_anew"))
            return copy(self)._fill_after_fit(data, limits, totals, notes)
        chosen = choose_columns(engine.schema, fitted, options, notes)
        seed = seed_from(self.random_state)
        assignment = Assignment(
            fitted, chosen, options, seed, engine.schema.skips_hours, follows_fit
        )
        known = self._totals(totals, engine, notes)
        output = engine.fill(
            replace(assignment, totals=known, present=engine.schema.modelled), notes
        )
        notes[:] = with_times_shown(notes, engine.schema.time)
        return Result(output, copy(self), notes)

    def _fill_after_fit(self, data: Any, limits: _Limits, totals: Any, notes: list[Note]) -> Result:
        engine = self._fit(data, limits, notes, will_fill=True, totals=totals)
        return self._fill(engine, notes, data, limits, totals, follows_fit=True)

    def _fit_and_fill(
        self, data: Any, limits: _Limits = (None, None), totals: Any = None
    ) -> Result:
        """Fit and fill, describing the data once and saying each note once."""
        with telling(self._voice()) as notes:
            return self._fill_after_fit(data, limits, totals, notes)

    def fit(self, X: Any, y: Any = None, *, lower: Any = None, upper: Any = None) -> Self:
        """Fit the model afresh. No rows are kept.

        Parameters
        ----------
        X : DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            A row for each time, with NaN in the gaps.
        y : None
            Ignored.
        lower, upper : DataFrame, optional
            As for ``fill``.

        Returns
        -------
        Imputer
            This imputer.
        """
        with telling(self._voice()) as notes:
            self._fit(X, (lower, upper), notes)
        return self

    def _partial_fit(self, data: Any, limits: _Limits, notes: list[Note]) -> None:
        is_first = not self.__sklearn_is_fitted__()
        engine = (self._fit if is_first else self._engine)(data, limits, notes)
        assert isinstance(engine, MemoryEngine)
        schema, fitted, seed = engine.schema, self._fitted, seed_from(self.random_state)
        self._check_options(options := self._for_fit(schema, fitted.is_shared))
        assignment = Assignment(fitted, list(fitted.names), options, seed, schema.skips_hours)
        assignment = replace(assignment, present=schema.modelled)
        if is_first:
            self._fitted = with_first_rows(engine.table, assignment)
            return
        self._fitted = updated(engine.table, assignment, notes)
        models = self._fitted.models.items()
        self._warn_unconverged({k: own for k, own in models if own is not fitted.models.get(k)})
        notes[:] = with_times_shown(notes, schema.time)

    def partial_fit(self, X: Any, y: Any = None, *, lower: Any = None, upper: Any = None) -> Self:
        """Add rows to those that the imputer keeps, and learn from them.

        It keeps the last ``history`` of each series, and fits anew to that when a twentieth of it
        is new, or when the model no longer fits. A model from ``fit`` stands until such a fit
        beats it on hidden readings. The kept rows are context for later fills, and are saved with
        the model.

        Parameters
        ----------
        X : DataFrame, Series, ndarray, or Polars, Arrow or xarray data
            Rows with the fitted columns and time step. A row that is given again replaces the kept
            one. Rows without a time follow the kept ones.
        y : None
            Ignored.
        lower, upper : DataFrame, optional
            As for ``fill``.

        Returns
        -------
        Imputer
            This imputer. After an error it is as it was.

        Examples
        --------
        >>> import tsem
        >>> co2 = tsem.datasets.co2()
        >>> imputer = tsem.Imputer().partial_fit(co2[:"1983"]).partial_fit(co2["1984":"1984"])
        >>> int(imputer.fill(co2["1984":"1984"]).mask.sum().iloc[0])
        4
        """
        if is_dask(X):
            raise DataError(
                "partial_fit keeps rows in memory, so it takes no Dask data; call compute() on the "
                "new rows, or use fit."
            )
        draft = copy(self)
        with telling(self._voice()) as notes:
            draft._partial_fit(X, (lower, upper), notes)
        self._fitted = draft._fitted
        return self

    def fill(self, X: Any, *, lower: Any = None, upper: Any = None, totals: Any = None) -> Result:
        """Fill gaps with the fitted model, and say how wrong each fill may be.

        Parameters
        ----------
        X : DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            Data at the fitted time step. Columns match by name.
        lower, upper : DataFrame, optional
            What is known of the missing cells, in some of the columns. A non-detect ``<0.5`` is a
            missing cell whose ``upper`` is 0.5. NaN says nothing. They may have any form that ``X``
            may, and are matched with it by time and group.
        totals : DataFrame, optional
            Known sums of some columns, such as bills, with a row for each period (and group). Fills
            and draws add up to them. The periods are a PeriodIndex, an IntervalIndex of times, or
            dates as ``resample(...).sum()`` labels them. NaN says nothing.

        Returns
        -------
        Result
            For Dask data its frames are lazy, and it gives no plots or figures.
        """
        check_is_fitted(self)
        with telling(self._voice()) as notes:
            engine = self._engine(X, (lower, upper), notes)
            return self._fill(engine, notes, X, (lower, upper), totals)

    def transform(self, X: Any, *, lower: Any = None, upper: Any = None, totals: Any = None) -> Any:
        """Fill gaps with the fitted model.

        Parameters
        ----------
        X : DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            Data at the fitted time step. Columns match by name.
        lower, upper, totals : DataFrame, optional
            As for ``fill``.

        Returns
        -------
        DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            A filled copy of ``X``, with its columns in the fitted order.
        """
        is_wrapped = self._check_output_setting(X)
        filled = self.fill(X, lower=lower, upper=upper, totals=totals).filled
        fitted = list(self._fitted.features if is_wrapped else self._fitted.columns)
        if is_wrapped and isinstance(filled, pd.Series):
            return filled.to_frame()  # Or scikit-learn would put it back on the old rows.
        if hasattr(filled, "column_names") or not hasattr(type(filled), "columns"):  # Arrow's stay.
            return filled
        is_polars = hasattr(filled, "collect_schema")
        names = list(filled.collect_schema() if is_polars else filled.columns)
        # scikit-learn goes by position, so the columns must stand in the fitted order.
        if (
            is_wrapped
            and isinstance(filled, pd.DataFrame)
            and set(filled.columns) != set(self._fitted.columns)
        ):
            raise DataError(
                f"With set_output, the data must have the fitted columns: {listed(fitted)}."
            )
        known = iter(name for name in fitted if name in names)
        order = [next(known) if name in fitted else name for name in names]
        return filled if order == names else filled.select(order) if is_polars else filled[order]

    def _check_output_setting(self, data: Any) -> bool:
        """Tell whether scikit-learn will rewrap the output; refuse where that loses data."""
        output = getattr(self, "_sklearn_output_config", {}).get(
            "transform", get_config()["transform_output"]
        )
        library = type(data).__module__.partition(".")[0]
        if output != "default" and library not in (
            "numpy",
            "pandas",
            "builtins",
            "sklearn",
            output,
        ):
            raise DataError(
                f"scikit-learn is set to give {output} output, which would lose this {library} "
                "data's time; use tsem.impute or Imputer.fill."
            )
        return bool(output != "default")

    def fit_transform(
        self, X: Any, y: Any = None, *, lower: Any = None, upper: Any = None, totals: Any = None
    ) -> Any:
        """Fit the model, and fill the same data.

        Parameters
        ----------
        X : DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            A row for each time, with NaN in the gaps.
        y : None
            Ignored.
        lower, upper, totals : DataFrame, optional
            As for ``fill``.

        Returns
        -------
        DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
            A filled copy of ``X``.
        """
        is_wrapped = self._check_output_setting(X)
        filled = self._fit_and_fill(X, (lower, upper), totals).filled
        return filled.to_frame() if is_wrapped and isinstance(filled, pd.Series) else filled

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Name the output's columns, which are the input's.

        Parameters
        ----------
        input_features : list of str, optional
            Names for the columns of data that was fitted without any.

        Returns
        -------
        ndarray
            The names.
        """
        check_is_fitted(self)
        columns = self._fitted.features
        if input_features is None:
            input_features = (
                [f"x{j}" for j in columns] if columns == tuple(range(len(columns))) else columns
            )
        elif len(input_features) != len(columns):
            raise DataError(
                f"input_features should have length equal to number of features ({len(columns)}), "
                f"got {len(input_features)}."
            )
        elif list(input_features) != list(getattr(self, "feature_names_in_", input_features)):
            raise DataError("input_features is not equal to feature_names_in_.")
        return np.fromiter(input_features, dtype=object)

    def describe(self) -> str:
        """Say what was fitted and chosen, in a paragraph for a methods section.

        Limits and totals belong to a single fill, so it leaves them out.

        Returns
        -------
        str
            The version, the model, and what was concluded from the data.
        """
        models, freq = self._models(), self.freq_
        own = freq.values() if isinstance(freq, dict) else [freq]
        steps = dict.fromkeys(step_in_words(each) for each in own if each is not None)
        step = " or ".join("1" * each[0].isalpha() + each for each in steps)
        step = f" at a time step of {step}" * bool(step)
        text = description(models, self._fitted.names, self._options(), step)
        return f"Gaps were filled with tsem {__version__}. {text}"

    def save(self, path: str | PathLike[str]) -> None:
        """Write the options and the fitted model to a file that ``tsem.load`` opens.

        After ``partial_fit``, the file also holds the kept readings.

        Parameters
        ----------
        path : str or path
            Where to write. An existing file is replaced only once the new one is complete.
        """
        check_is_fitted(self)
        seed = self.random_state if self.random_state is None else seed_from(self.random_state)
        days = saved_form(self.holidays)
        write_model(path, vars_of(self) | {"random_state": seed, "holidays": days}, self._fitted)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        return state | {"_fitted": packed(self._fitted)} if "_fitted" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(Imputer()) | state)  # An older pickle lacks the newer options.
        if "_fitted" in state:
            self._fitted = unpacked(state["_fitted"])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _models(self) -> list[SeriesModel]:
        check_is_fitted(self)
        return [model for model in self._fitted.models.values() if model is not None]

    def _each(self, read: Callable[[SeriesModel], Any]) -> Any:
        check_is_fitted(self)
        found = {
            key: read(model) for key, model in self._fitted.models.items() if model is not None
        }
        return found.get(None, found)

    @property
    def converged_(self) -> bool:
        """Whether EM settled."""
        return all(model.trace.converged for model in self._models())

    @property
    def n_iter_(self) -> int:
        """The iterations run."""
        return max(len(model.trace.loglik) for model in self._models())

    @property
    def loglik_(self) -> Any:
        """The log-likelihood at each iteration."""
        return self._each(lambda model: model.trace.loglik.copy())

    @property
    def lags_(self) -> Any:
        """The lags used, in steps."""
        return self._each(lambda model: list(model.lags))

    @property
    def periods_(self) -> Any:
        """The cycles modelled."""
        return self._each(lambda model: model.calendar.periods(bool(self._fitted.time_scale)))

    @property
    def scales_(self) -> Any:
        """Each column's scale."""
        return self._each(lambda model: scale_names(model, self._fitted.names))

    @property
    def kinds_(self) -> Any:
        """Each column's kind."""
        return self._each(lambda model: kind_names(model, self._fitted.names, self._options()))

    @property
    def rules_(self) -> Any:
        """What was concluded from the data, with the evidence."""
        check_is_fitted(self)
        unit = self._fitted.time.unit or (Unit() if self._fitted.by_position else None)
        return self._each(lambda own: rules_table(own, self._fitted.names, self._options(), unit))

    @property
    def freq_(self) -> Any:
        """The time step."""
        return self._each(lambda model: step_shown(model.grid.offset(), self._fitted.time_scale))

    @property
    def mean_(self) -> Any:
        """The lag matrix's mean."""
        return self._each(lambda model: labelled_gaussian(model, self._fitted.names)[0])

    @property
    def covariance_(self) -> Any:
        """The lag matrix's covariance."""
        return self._each(lambda model: labelled_gaussian(model, self._fitted.names, True)[1])

    @property
    def n_features_in_(self) -> int:
        """The fitted data's column count."""
        check_is_fitted(self)
        return len(self._fitted.features)

    @property
    def feature_names_in_(self) -> Any:
        """The fitted data's column names."""
        check_is_fitted(self)
        if not all(isinstance(name, str) for name in self._fitted.features):
            raise AttributeError("The fitted data's column names are not all strings.")
        return np.array(self._fitted.features, dtype=object)


def vars_of(imputer: Imputer) -> dict[str, Any]:
    return {name: getattr(imputer, name) for name in Options.__dataclass_fields__}


def impute(data: Any, **options: Any) -> Any:
    """Fill the gaps of a time series.

    Parameters
    ----------
    data : DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
        A row for each time, with NaN in the gaps. It is not modified.
    **options
        Those of ``Imputer``, and ``lower``, ``upper`` and ``totals`` as for ``Imputer.fill``.

    Returns
    -------
    DataFrame, Series, ndarray, or Dask, Polars, Arrow or xarray data
        A filled copy, with the readings unchanged.

    Examples
    --------
    >>> import tsem
    >>> bool(tsem.impute(tsem.datasets.co2()).notna().all(axis=None))
    True
    """
    limits = options.pop("lower", None), options.pop("upper", None)
    totals = options.pop("totals", None)
    return Imputer(**options)._fit_and_fill(data, limits, totals).filled


def load(path: str | PathLike[str]) -> Imputer:
    """Open a model that ``Imputer.save`` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    Imputer
        The fitted imputer.

    Raises
    ------
    DataError
        If the file is damaged, or comes from a newer release.
    """
    options, fitted = read_model(path)
    imputer = Imputer(**options)
    imputer._fitted = fitted
    return imputer
