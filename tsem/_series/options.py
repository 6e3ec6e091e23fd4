"""The imputer's options, checked once."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from tsem._base.checks import as_labels, as_list, check_stopping, is_auto, is_count, require
from tsem._base.errors import DataError, listed
from tsem._frames.grid import Step, check_length
from tsem._kinds.encoding import KINDS
from tsem._preprocess.days_off import read_days_off
from tsem._preprocess.lags import check_lags
from tsem._preprocess.scale import POWERS

_WIDEST_AS_ONE = 64  # channels; the cost of one model grows with their cube


def _limits(bounds: Any) -> tuple[float, float]:
    pair = as_list(bounds) if bounds is not None else [None, None]
    require(
        len(pair) == 2 and all(edge is None or isinstance(edge, Real) for edge in pair),
        "bounds",
        bounds,
        "'auto', None, (low, high) or a dict of these by column",
    )
    low, high = (
        -np.inf if pair[0] is None else float(pair[0]),
        np.inf if pair[1] is None else float(pair[1]),
    )
    require(low <= high, "bounds", bounds, "a low bound that is not above the high one")
    return low, high


def _values(option: Any) -> list[Any]:
    return list(option.values()) if isinstance(option, Mapping) else [option]


@dataclass(frozen=True)
class Options:
    """See ``tsem.Imputer``."""

    model: str
    method: str
    lags: Any
    periods: Any
    scale: Any
    bounds: Any
    circular: Any
    kinds: Any
    max_gap: Any
    extrapolate: bool
    columns: Any
    groups: Any
    freq: Any
    add_rows: bool
    causal: bool
    rank: int | None
    n_components: int
    robust: bool
    calibrate: bool
    max_iter: int
    tol: float
    random_state: Any
    n_jobs: int | None
    progress: Any
    holidays: Any
    at_most: Any

    def __post_init__(self) -> None:
        require(self.model in ("joint", "rowwise"), "model", self.model, "'joint' or 'rowwise'")
        require(
            self.method in ("mean", "median", "draw"),
            "method",
            self.method,
            "'mean', 'median' or 'draw'",
        )
        if not is_auto(self.lags):
            check_lags(self.lags)
        for period in [] if is_auto(self.periods) else as_list(self.periods):
            check_length("periods", period)
        for scale in _values(self.scale):
            require(
                isinstance(scale, str) and scale in ("auto", *POWERS),
                "scale",
                scale,
                "'auto', 'linear', 'sqrt', 'log' or a dict of these by column",
            )
        for kind in _values(self.kinds):
            is_known = isinstance(kind, str) and kind in ("auto", *KINDS)
            require(
                is_known,
                "kinds",
                kind,
                f"'auto', one of {listed(KINDS)}, or a dict of these by column",
            )
        for bounds in _values(self.bounds):
            if not is_auto(bounds):
                _limits(bounds)
        is_turns = isinstance(self.circular, Mapping) and all(
            isinstance(turn, Real) and 0 < float(turn) < np.inf for turn in self.circular.values()
        )
        require(
            self.circular is None or is_turns,
            "circular",
            self.circular,
            "a dict of each column's full circle, such as {'wind_dir': 360}",
        )
        for name in self.circular or ():
            given = self.kinds.get(name) if isinstance(self.kinds, Mapping) else None
            require(
                given in (None, "auto", "angle"),
                "kinds",
                self.kinds,
                f"no other kind to {name!r}, which circular names",
            )
        for length in _values(self.max_gap):
            if length is not None:
                check_length("max_gap", length)
        for name in ("extrapolate", "add_rows", "causal", "robust", "calibrate", "progress"):
            require(
                isinstance(getattr(self, name), bool | np.bool_),
                name,
                getattr(self, name),
                "True or False",
            )
        require(
            is_count(self.n_components), "n_components", self.n_components, "a positive integer"
        )
        require(
            self.n_components == 1 or self.model == "rowwise",
            "n_components",
            self.n_components,
            "model='rowwise' with it, since the joint model has no mixture",
        )
        read_days_off(self.holidays)
        pairs = self.at_most.items() if isinstance(self.at_most, Mapping) else [(0, 0)]
        require(
            self.at_most is None or all(isinstance(b, Hashable) and a != b for a, b in pairs),
            "at_most",
            self.at_most,
            "a dict from each column to another that it never exceeds, such as {'pm25': 'pm10'}",
        )
        check_stopping(self.max_iter, self.tol, self.rank)
        require(
            self.n_jobs is None or (isinstance(self.n_jobs, Integral) and self.n_jobs != 0),
            "n_jobs",
            self.n_jobs,
            "None, a number of processes, or -1 for all",
        )

    def check_names(self, numeric: Sequence[Hashable], present: Sequence[Hashable]) -> None:
        """Refuse options that name a column which cannot be filled."""
        named = {
            name: list(option)
            for name in ("scale", "bounds", "circular", "kinds", "max_gap")
            if isinstance(option := getattr(self, name), Mapping)
        }
        named["at_most"] = [name for pair in (self.at_most or {}).items() for name in pair]
        for option, names in (named | {"columns": as_labels(self.columns, present)}).items():
            for name in names:
                if name not in numeric:
                    cause = (
                        "is not a numeric column"
                        if name in present
                        else "is not a column of the data"
                    )
                    raise DataError(
                        f"{option} names {name!r}, which {cause}. The numeric columns are "
                        f"{listed(numeric)}."
                    )

    @property
    def may_close(self) -> bool:
        """Hours without rows can be closed up, unless they are asked for or lags are listed."""
        return not self.add_rows and isinstance(self.lags, str | Integral)

    def in_blocks(self, channels: int) -> bool:
        """Tell whether so many are fitted as a network. A rank is that of the whole covariance."""
        return channels > _WIDEST_AS_ONE and self.model == "joint" and self.rank is None

    def with_states(self, states: Sequence[Hashable], others: Sequence[Hashable]) -> "Options":
        kinds = {name: self.kind_of(name) for name in others} | dict.fromkeys(states, "state")
        return replace(self, kinds=kinds) if states else self

    def _for_column(self, option: Any, name: Hashable, default: Any) -> Any:
        return option.get(name, default) if isinstance(option, Mapping) else option

    def kind_of(self, name: Hashable) -> str:
        return str(self._for_column(self.kinds, name, "auto"))

    def scale_of(self, name: Hashable) -> str:
        return str(self._for_column(self.scale, name, "auto"))

    def turn_of(self, name: Hashable) -> float | None:
        turn = self._for_column(self.circular, name, None)
        return None if turn is None else float(turn)

    def bounds_of(self, name: Hashable) -> tuple[float, float] | None:
        """A column's limits, or None where the data is to set them."""
        bounds = self._for_column(self.bounds, name, "auto")
        return None if is_auto(bounds) else _limits(bounds)

    def longest_gap_of(self, name: Hashable, step: Step) -> float:
        limit = self._for_column(self.max_gap, name, None)
        return np.inf if limit is None else step.count(limit, "max_gap")
