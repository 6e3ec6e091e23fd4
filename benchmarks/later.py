"""Fit on the first third of each record, and fill the rest; compare with a fit to all of it.

python benchmarks/later.py [FOLDER ...]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import data_sets, with_gaps

import tsem

ROWS_IN_CALL = {"one call": None, "300 rows a call": 300, "causal": None, "partial_fit": 600}
MOST_ROWS, MOST_COLUMNS, FEWEST_READINGS = 8000, 8, 200


def answers(imputer: tsem.Imputer, calls: list, learns: bool = False) -> list[pd.DataFrame]:
    """The fills, and the ends of their 90% intervals."""
    results = ((imputer.partial_fit(each) if learns else imputer).fill(each) for each in calls)
    parts = [(each.filled, *each.interval(0.9)) for each in results]
    return [pd.concat(each) for each in zip(*parts, strict=True)]


def measure(truth: pd.DataFrame, gappy: pd.DataFrame, way: str) -> pd.DataFrame:
    """Give a row for each column."""
    cut, causal, learns = len(truth) // 3, way == "causal", way == "partial_fit"
    size = ROWS_IN_CALL[way] or len(truth)
    calls = [gappy[first : first + size] for first in range(cut, len(truth), size)]
    early, refit = tsem.Imputer(causal=causal), tsem.Imputer(causal=causal).fit(gappy)
    (early.partial_fit if learns else early.fit)(gappy[:cut])
    filled, lower, upper = answers(early, calls, learns)
    line = pd.concat(
        each.ffill() if causal else each.interpolate(limit_direction="both") for each in calls
    )
    true = truth[cut:]
    hidden = gappy[cut:].isna() & true.notna() & line.notna()

    def error(fills):  # Errors under a hundredth of an sd are all alike.
        return (fills - true).abs()[hidden].mean() + 0.01 * truth.std()

    beyond = np.maximum(filled.max() - truth.max(), truth.min() - filled.min())
    table = {
        "over_refit": error(filled) / error(answers(refit, calls)[0]),
        "over_line": error(filled) / error(line),
        "absurd": beyond > (truth.max() - truth.min()) / 2,
        "held": ((lower <= true + 1e-9) & (true - 1e-9 <= upper)).astype(float)[hidden].mean(),
    }
    return pd.DataFrame(table)[[refit.kinds_[name] != "angle" for name in truth]].dropna()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="CSV files on a regular time grid")
    warnings.simplefilter("ignore", tsem.DataWarning)
    cases = []
    for folder in parser.parse_args().folders or [None]:
        for name, frame in data_sets(folder).items():
            frame = frame.iloc[:MOST_ROWS, :MOST_COLUMNS]
            is_known = frame[: len(frame) // 3].count() > FEWEST_READINGS
            if (truth := frame.loc[:, is_known & (frame.nunique() >= 10)]).size:
                cases.append((truth, with_gaps(truth, name, "outage")))
    for way in ROWS_IN_CALL:
        table = pd.concat(measure(*case, way) for case in cases)
        print(
            f"{way}: {np.exp(np.log(table['over_refit']).mean()):.2f} of a refit's error, at worst "
            f"{table['over_line'].max():.2f} of a line's; of {len(table)} columns, "
            f"{table['absurd'].sum()} have absurd fills, and {(table['held'] < 0.8).sum()} have "
            "90% intervals that hold under 80%"
        )


if __name__ == "__main__":
    main()
