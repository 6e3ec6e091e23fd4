"""Any statistic of the data, with its interval from whole-path draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._engines.filled.filled import Filled
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

PARTS = ("estimate", "lower", "upper")


def with_interval(drawn: Floats, level: float, estimate: Floats | None = None) -> Floats:
    """Give ``PARTS`` (3, figures) from ``drawn`` (draws, figures); by default, around their mean.

    Few draws, or very skewed ones, can leave the estimate outside. The interval then reaches it.
    """
    if estimate is None:  # Working from one draw keeps a figure that never varies exact.
        first = np.nan_to_num(drawn[0], posinf=0, neginf=0)
        estimate = first + (drawn - first).mean(axis=0)
    # With these plotting positions a further draw falls inside with probability ``level``.
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], 0, method="weibull")
    return np.array([estimate, np.minimum(low, estimate), np.maximum(high, estimate)])


def uncounted_rows(filled: Filled, counts_zeros: bool) -> list[Note]:
    """Name the absent rows that a figure leaves out."""
    count = sum(each.plan.tally["absent", None] for each in filled.parts)
    if filled.zeros and not counts_zeros:
        count = sum(len(each.plan.unadded) for each in filled.parts)
    return [note("uncounted_rows", count=count)] * bool(count)


def as_numbers(answer: Any, name: str) -> Floats:
    if isinstance(answer, pd.Series | pd.DataFrame):
        dtypes = [answer.dtype] if isinstance(answer, pd.Series) else answer.dtypes
        if not all(isinstance(own, np.dtype) or own.kind in "mM" for own in dtypes):
            answer = answer.to_numpy(object, na_value=np.nan)  # pd.NA is no number.
    try:
        if answer is not None and (found := np.asarray(answer)).dtype.kind in "biufO":
            return found.astype(float)
    except (TypeError, ValueError):
        pass
    raise DataError(
        f"{name} must give numbers, but gave this {type(answer).__name__}: {answer!r:.80}"
    )


def _labelled(answer: Any) -> pd.Series | pd.DataFrame | None:
    """Give a statistic's answer the labels that it has, or numbers; None for a single number."""
    if type(answer).__module__.startswith("xarray") and np.ndim(answer):
        return answer.to_pandas() if answer.ndim <= 2 else answer.to_series()
    if isinstance(answer, pd.Series | pd.DataFrame | dict):
        return pd.Series(answer) if isinstance(answer, dict) else answer
    if (numbers := as_numbers(answer, "statistic")).ndim > 2:
        raise DataError("statistic must give a number, a Series or a frame, not more dimensions.")
    return (
        None
        if not numbers.ndim
        else pd.Series(numbers)
        if numbers.ndim == 1
        else pd.DataFrame(numbers)
    )


def estimate(
    filled: Filled, statistic: Callable[[Any], Any], level: float, n_draws: int, seed: int
) -> pd.Series | pd.DataFrame:
    """Apply ``statistic`` to each draw in turn, and keep only its answers."""
    drawn: list[Floats] = []
    for fills in filled.each_draw(seed, n_draws):
        answer = statistic(filled.table.form.restore(filled.frame_with(fills)))
        own = _labelled(answer)
        if not drawn:
            first = own
        elif (own is None) != (first is None) or (
            own is not None
            and first is not None
            and not (own.ndim == first.ndim and all(map(pd.Index.equals, own.axes, first.axes)))
        ):
            raise DataError(
                "statistic gave other labels for one draw than for another; make it give the same "
                "ones each time, as with reindex."
            )
        drawn.append(as_numbers(answer if own is None else own, "statistic").ravel())
    parts = with_interval(np.array(drawn), level)
    if first is None:
        return pd.Series(parts[:, 0], PARTS)
    if isinstance(first, pd.Series):
        return pd.DataFrame(parts.T, first.index, PARTS)
    columns = pd.MultiIndex.from_tuples([(name, part) for name in first.columns for part in PARTS])
    return pd.DataFrame(parts.T.reshape(len(first), len(columns)), first.index, columns)
