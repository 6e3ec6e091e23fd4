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


def summarise(filled: Filled) -> pd.DataFrame:
    """Summarise a table in memory, or one partition."""
    table, series = filled.table, filled.parts
    longest = np.max(
        [[0] * len(filled.names), *(each.plan.longest_gaps for each in series)], axis=0
    )
    with one_blas_thread():
        checks = residual_checks(series, len(filled.names))
    rows, unadded = [], _unadded_rows(filled)
    for name in table.names:
        missing = int(np.isnan(table.column(name)).sum()) + unadded
        std = filled.std.get(name, np.zeros(0))
        row = {"missing": missing, "filled": len(std), "left_open": missing - len(std)}
        j = filled.names.index(name) if name in filled.names else None
        rows.append(
            row
            | {"longest_gap": 0 if j is None else longest[j]}
            | {"mean_std": std.mean() if len(std) else np.nan}
            | dict(zip(_CHECKS, (np.nan, np.nan) if j is None else checks[j], strict=True))
            | {"kind": _joined(kind.name for kind in filled.kinds_of(name))}
            | {"suspect": int(filled.suspect[:, list(table.frame.columns).index(name)].sum())}
        )
    columns = table.frame.columns
    return pd.DataFrame(rows, columns[[name in table.names for name in columns]])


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
