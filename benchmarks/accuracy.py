"""Hide readings, fill them with the defaults, and compare with the best peer of each case.

python benchmarks/accuracy.py [FOLDER] [--peers linear statsmodels_dfm ...] [--patterns ...]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import PATTERNS, data_sets, with_gaps
from peers import PEERS, linear

import tsem


def measure(truth: pd.DataFrame, gappy: pd.DataFrame, peers: list[str]) -> dict:
    """Errors are in each column's standard deviations."""
    hidden = (truth.notna() & gappy.isna()).to_numpy()

    def errors(filled):
        return ((filled - truth) / truth.std()).to_numpy()[hidden]

    start = time.perf_counter()
    result = tsem.Imputer().fit(gappy).fill(gappy)
    own = errors(result.filled)
    row = {"seconds": time.perf_counter() - start, "mae": np.abs(own).mean()}
    rivals = {name: errors(PEERS[name](gappy).fillna(linear(gappy))) for name in peers}
    row["best_peer"] = min(rivals, key=lambda name: np.abs(rivals[name]).mean())
    row["mae_ratio"] = row["mae"] / np.abs(rivals[row["best_peer"]]).mean()
    row["rmse_ratio"] = np.linalg.norm(own) / min(map(np.linalg.norm, rivals.values()))
    for percent in (50, 90):
        low, high = map(errors, result.interval(percent / 100))
        row[f"cover{percent}"] = ((low <= 1e-9) & (high >= -1e-9)).mean()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="CSV files on a regular time grid")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=["linear", "statsmodels_dfm"])
    parser.add_argument("--patterns", nargs="+", choices=PATTERNS, default=PATTERNS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tsem.DataWarning)
    rows = {}
    for name, frame in data_sets(arguments.folder).items():
        truth = frame.loc[:, frame.std() > 0]
        for pattern in arguments.patterns:
            gappy = with_gaps(truth, name, pattern).loc[:, lambda own: own.std() > 0]
            own = truth.loc[gappy.index, gappy.columns]
            if gappy.count().sum() < own.count().sum():  # Daily data has no nights.
                rows[name, pattern] = measure(own, gappy, arguments.peers)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(3).to_string())
    ratios = np.exp(np.log(table[["mae_ratio", "rmse_ratio"]]).groupby(level=1, sort=False).mean())
    print("By pattern, the ratios' geometric means and the median coverage:")
    print(ratios.join(table[["cover50", "cover90"]].groupby(level=1).median()).round(3).to_string())


if __name__ == "__main__":
    main()
