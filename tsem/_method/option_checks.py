"""Check the imputer's options, once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tsem._base.checks import as_labels, as_list, check_stopping, is_auto, is_count, require
from tsem._frames.time.field import TimeField, freq_for
from tsem._frames.time.grid import check_length
from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.names import listed
from tsem._method.distributions.scale import POWERS
from tsem._method.extend.days_off import is_calendar, read_days_off
from tsem._method.extend.lags import check_lags
from tsem._method.kinds.encoding import KINDS
from tsem._method.options import Options, read_bounds


def _values(option: Any) -> list[Any]:
    return list(option.values()) if isinstance(option, Mapping) else [option]


def checked_options(values: Mapping[str, Any]) -> Options:
    options = Options(**values)
    require(options.model in ("joint", "rowwise"), "model", options.model, "'joint' or 'rowwise'")
    require(
        options.method in ("mean", "median", "draw"),
        "method",
        options.method,
        "'mean', 'median' or 'draw'",
    )
    if not is_auto(options.lags):
        check_lags(options.lags)
    for period in [] if is_auto(options.periods) else as_list(options.periods):
        check_length("periods", period)
    for scale in _values(options.scale):
        require(
            isinstance(scale, str) and scale in ("auto", *POWERS),
            "scale",
            scale,
            "'auto', 'linear', 'sqrt', 'log' or a dict of these by column",
        )
    for kind in _values(options.kinds):
        is_known = isinstance(kind, str) and kind in ("auto", *KINDS)
        require(
            is_known,
            "kinds",
            kind,
            f"'auto', one of {listed(KINDS)}, or a dict of these by column",
        )
    for absent in _values(options.absent):
        is_known = isinstance(absent, str) and absent in ("gap", "zero")
        require(is_known, "absent", absent, "'gap', 'zero' or a dict of these by column")
    for bounds in _values(options.bounds):
        if not is_auto(bounds):
            read_bounds(bounds)
    is_turns = isinstance(options.circular, Mapping) and all(
        isinstance(turn, Real) and 0 < float(turn) < np.inf for turn in options.circular.values()
    )
    require(
        options.circular is None or is_turns,
        "circular",
        options.circular,
        "a dict of each column's full circle, such as {'wind_dir': 360}",
    )
    for name in options.circular or ():
        given = options.kinds.get(name) if isinstance(options.kinds, Mapping) else None
        require(
            given in (None, "auto", "angle"),
            "kinds",
            options.kinds,
            f"no other kind to {name!r}, which circular names",
        )
    for length in _values(options.max_gap):
        if length is not None:
            check_length("max_gap", length)
    require(
        check_length("history", options.history) > 0, "history", options.history, "a length above 0"
    )
    for name in ("extrapolate", "add_rows", "causal", "robust", "calibrate", "progress", "shared"):
        require(
            isinstance(getattr(options, name), bool | np.bool_),
            name,
            getattr(options, name),
            "True or False",
        )
    require(
        is_count(options.n_components), "n_components", options.n_components, "a positive integer"
    )
    require(
        options.n_components == 1 or options.model == "rowwise",
        "n_components",
        options.n_components,
        Phrase("{} with it, since the joint model has no mixture", Option("model", "rowwise")),
    )
    if not is_calendar(options.holidays):  # One that is needs no check, and is slow to read.
        read_days_off(options.holidays)
    pairs = options.at_most.items() if isinstance(options.at_most, Mapping) else [(0, 0)]
    require(
        options.at_most is None or all(isinstance(b, Hashable) and a != b for a, b in pairs),
        "at_most",
        options.at_most,
        "a dict from each column to another that it never exceeds, such as {'pm25': 'pm10'}",
    )
    require(isinstance(options.time, Hashable), "time", options.time, "one column or index level")
    check_stopping(options.max_iter, options.tol, options.rank)
    require(
        options.n_jobs is None or (isinstance(options.n_jobs, Integral) and options.n_jobs != 0),
        "n_jobs",
        options.n_jobs,
        "None, a number of processes, or -1 for all",
    )
    return options


def check_names(options: Options, numeric: Sequence[Hashable], present: Sequence[Hashable]) -> None:
    """Refuse options that name a column which cannot be filled."""
    named = {
        name: list(option)
        for name in ("scale", "bounds", "circular", "kinds", "max_gap", "absent")
        if isinstance(option := getattr(options, name), Mapping)
    }
    named["at_most"] = [name for pair in (options.at_most or {}).items() for name in pair]
    for option, names in (named | {"columns": as_labels(options.columns, present)}).items():
        for name in names:
            if name not in numeric:
                cause = (
                    "is not a numeric column" if name in present else "is not a column of the data"
                )
                raise DataError(
                    Phrase("{} names {}, which {}.", Option(option), repr(name), cause),
                    f"The numeric columns are {listed(numeric)}.",
                )


def for_time(options: Options, field: TimeField | None) -> Options:
    """Where the time is a number, so is the step, and other lengths count steps."""
    if field is None or field.scale is None:
        return options
    for name in ("lags", "periods", "max_gap", "history"):
        given = getattr(options, name)
        lengths = [] if is_auto(given) else [a for own in _values(given) for a in as_list(own)]
        is_steps = all(isinstance(a, Real) and not isinstance(a, np.timedelta64) for a in lengths)
        require(is_steps, name, given, "a count of steps, since the time is a number")
    return replace(options, freq=freq_for(options.freq, field))
