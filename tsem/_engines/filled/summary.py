"""Describe the fills, a row a column."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tsem._base.runtime import one_blas_thread
from tsem._engines.filled.filled import Filled
from tsem._engines.filled.residuals import residual_checks
from tsem._frames.time.placement import absent_rows

_CHECKS = ["residual_autocorrelation", "ljung_box_p"]


def _joined(kinds: Iterable[str]) -> str:
    """Groups may differ in a column's kind."""
    return "/".join(sorted({each for own in kinds for each in own.split("/") if each}))


def _unadded_rows(filled: Filled) -> int:
    """Count the rows that were asked for, but that a series without a model does not get."""
    table, options = filled.table, filled.options
    unfitted = [key for key in table.groups if key not in filled.series] if options.add_rows else []
    return sum(absent_rows(*table.series(key), options.freq) for key in unfitted)


def counts(filled: Filled) -> pd.DataFrame:
    """Count the cells of each numeric column. That needs no further work on the fills."""
    table, unadded, columns = filled.table, _unadded_rows(filled), filled.table.frame.columns
    longest = np.max(
        [[0] * len(filled.names), *(each.plan.longest_gaps for each in filled.parts)], axis=0
    )
    rows, longest_of = [], dict(zip(filled.names, longest, strict=True))
    for name in table.names:
        missing = int(np.isnan(table.column(name)).sum()) + unadded
        count = len(filled.cells.get(name, ()))
        rows.append(
            {"missing": missing, "filled": count, "left_open": missing - count}
            | {"longest_gap": longest_of.get(name, 0)}
            | {"kind": _joined(kind.name for kind in filled.kinds_of(name))}
            | {"suspect": int(filled.suspect[:, list(columns).index(name)].sum())}
        )
    return pd.DataFrame(rows, columns[[name in table.names for name in columns]])


def summarise(filled: Filled) -> pd.DataFrame:
    """Summarise a table in memory, or one partition."""
    with one_blas_thread():
        checks = dict(
            zip(filled.names, residual_checks(filled.parts, len(filled.names)), strict=True)
        )
    found, names = counts(filled), filled.table.names
    found["mean_std"] = [
        own.mean() if len(own := filled.std.get(name, np.zeros(0))) else np.nan for name in names
    ]
    found[_CHECKS] = [checks.get(name, (np.nan, np.nan)) for name in names]
    return found[[*found.columns[:4], "mean_std", *_CHECKS, "kind", "suspect"]]


def merge_summaries(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the partitions' summaries. The residual checks are their medians."""
    if len(parts) == 1:
        return parts[0]
    stacked = pd.concat([part.reset_index(drop=True) for part in parts])
    stacked["mean_std"] *= stacked["filled"]
    rules = dict.fromkeys(stacked.columns, "sum") | dict.fromkeys(_CHECKS, "median")
    summary = stacked.groupby(level=0).agg(rules | {"longest_gap": "max", "kind": _joined})
    summary["mean_std"] /= summary["filled"]
    return summary.set_axis(parts[0].index)
