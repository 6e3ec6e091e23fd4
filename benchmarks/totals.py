"""Measure what users report: totals and peaks from draws, and fills under known totals.

python benchmarks/totals.py [FOLDER ...]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import data_sets, with_gaps

import tsem

MOST_ROWS, MOST_COLUMNS, FEWEST_READINGS, SHORTEST_GAP = 6000, 8, 500, 4
DRAWS = 39  # The second lowest and the second highest span a 90% interval.


def holds(true: float, drawn: np.ndarray) -> bool:
    low, high = np.sort(drawn)[[1, -2]]
    return bool(np.isclose(true, np.clip(true, low, high)))


def paths(truth: pd.DataFrame, gappy: pd.DataFrame) -> list[dict[str, float]]:
    """Give a row for each column that is a level or an amount."""
    imputer, rows = tsem.Imputer().fit(gappy), []
    draws = np.stack(imputer.fill(gappy).draws(DRAWS, 0))
    for j, name in enumerate(truth):
        true, is_gap = truth[name].to_numpy(), gappy[name].isna().to_numpy()
        hidden, numbers = is_gap & ~np.isnan(true), np.cumsum(~is_gap)
        gaps = [np.flatnonzero(hidden & (numbers == each)) for each in np.unique(numbers[hidden])]
        gaps = [own for own in gaps if len(own) >= SHORTEST_GAP]
        if gaps and imputer.kinds_[name] in ("level", "amount"):
            own, steps = draws[:, :, j], hidden[1:] & hidden[:-1]
            rows.append(
                {
                    "a gap's total": np.mean(
                        [holds(true[at].sum(), own[:, at].sum(1)) for at in gaps]
                    ),
                    "a gap's peak": np.mean(
                        [holds(true[at].max(), own[:, at].max(1)) for at in gaps]
                    ),
                    "the record's total": holds(true[hidden].sum(), own[:, hidden].sum(1)),
                    "right roughness": 0.75
                    < np.abs(np.diff(own))[:, steps].mean() / np.abs(np.diff(true))[steps].mean()
                    < 1.33,
                }
            )
    return rows


def known_totals(truth: pd.DataFrame, gappy: pd.DataFrame) -> list[dict[str, float]]:
    """Give a row for each column that is never negative. The totals are weekly, or monthly."""
    periods = truth.index.to_period("W" if truth.index.hour.any() else "M")
    truth = truth.interpolate(limit=2, limit_area="inside")
    totals = truth.groupby(periods).sum().where(truth.notna().groupby(periods).all())[1:-1]
    imputer, rows = tsem.Imputer().fit(gappy), []
    names = [name for name in truth if truth[name].min() >= 0 and imputer.kinds_[name] == "level"]
    free, known = imputer.fill(gappy), imputer.fill(gappy, totals=totals[names] if names else None)
    due = (totals - gappy.groupby(periods).sum()) / free.filled[free.mask].groupby(periods).sum()
    scaled = free.filled * due.reindex(periods).to_numpy()
    (low, high), (free_low, free_high) = known.interval(0.9), free.interval(0.9)
    for name in names:
        if (scored := free.mask[name] & np.isfinite(scaled[name])).sum() >= 100:
            ours, pro_rata, alone = (
                (own[name] - truth[name])[scored].abs().mean()
                for own in (known.filled, scaled, free.filled)
            )
            rows.append(
                {
                    "MAE over pro rata's": ours / pro_rata,
                    "MAE over that without": ours / alone,
                    "width over that without": (high - low)[name][scored].sum()
                    / (free_high - free_low)[name][scored].sum(),
                    "held": truth[name].between(low[name] - 1e-9, high[name] + 1e-9)[scored].mean(),
                }
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="CSV files on a regular time grid")
    warnings.simplefilter("ignore", tsem.DataWarning)
    sets = {}
    for folder in parser.parse_args().folders or [None]:
        for name, frame in data_sets(folder).items():
            frame = frame.iloc[:MOST_ROWS, :MOST_COLUMNS]
            sets[name] = frame.loc[:, (frame.count() > FEWEST_READINGS) & (frame.nunique() >= 10)]

    def measured(measure, pattern: str) -> pd.DataFrame:
        cases = ((own, with_gaps(own, name, pattern)) for name, own in sets.items() if own.size)
        return pd.DataFrame([row for case in cases for row in measure(*case)], dtype=float)

    for pattern in ("outage", "blackout", "long"):
        table = measured(paths, pattern)
        print(f"{pattern}, {len(table)} columns:", table.mean().round(2).to_dict())
    table = measured(known_totals, "outage")
    print(f"known totals, {len(table)} columns:")
    print(table.agg(["median", "min", "max"]).round(2).to_string())


if __name__ == "__main__":
    main()
