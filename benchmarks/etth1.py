"""Fill ETTh1 by the protocol of TSI-Bench (Du et al., 2024), beside the errors published there.

python benchmarks/etth1.py ETTh1.csv

The file is ETT-small/ETTh1.csv of github.com/zhouhaoyi/ETDataset (Zhou et al., 2021). The masks are
our own, so the straight line's errors are given too, to show that they are about as hard. The
networks get no timestamps, so tsem runs both with them and, on a 3-D array of windows, without.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from peers import linear

import tsem

HOURS, COLUMNS = 48, 7  # of a window, which is filled alone
# The best network's error (SAITS for points, else CSDI), and a straight line's.
PUBLISHED = {
    "10% of points": (0.144, 0.197),
    "50% of points": (0.223, 0.267),
    "90% of points": (0.507, 0.616),
    "subsequences": (0.558, 0.722),
    "blocks": (0.401, 0.527),
}


def hidden(setting: str, windows: int, rng: np.random.Generator) -> np.ndarray:
    if setting.endswith("points"):
        return rng.random((windows * HOURS, COLUMNS)) < int(setting[:2]) / 100
    found = np.zeros((windows, HOURS, COLUMNS), bool)
    if setting == "subsequences":  # of 36 hours, in two thirds of the columns
        for each in rng.choice(windows * COLUMNS, windows * COLUMNS * 2 // 3, replace=False):
            start = rng.integers(HOURS - 35)
            found[each // COLUMNS, start : start + 36, each % COLUMNS] = True
    else:  # of 6 hours by 6 columns; they overlap, and hide about half
        for each in rng.choice(2 * windows, round(0.72 * found.size / 36)):
            start, column = rng.integers(HOURS - 5), each % 2
            found[each // 2, start : start + 6, column : column + 6] = True
    return found.reshape(-1, COLUMNS)


def as_windows(frame: pd.DataFrame) -> np.ndarray:
    return frame.to_numpy().reshape(-1, HOURS, COLUMNS)


def measure(train: pd.DataFrame, test: pd.DataFrame, setting: str, seed: int) -> dict[str, float]:
    """Give the mean absolute errors."""
    rng = np.random.default_rng(seed)
    known, gappy = (own.mask(hidden(setting, len(own) // HOURS, rng)) for own in (train, test))
    windows = [gappy.iloc[first : first + HOURS] for first in range(0, len(gappy), HOURS)]
    undated = tsem.Imputer().fit(as_windows(known)).transform(as_windows(gappy))
    fills = {
        "dated": pd.concat(map(tsem.Imputer().fit(known).transform, windows)),
        "undated": undated.reshape(-1, COLUMNS),
        "line": pd.concat(map(linear, windows)).fillna(0),
    }
    return {
        name: np.abs(np.asarray(own - test))[gappy.isna()].mean() for name, own in fills.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--masks", type=int, default=3, help="how many to average over")
    arguments = parser.parse_args()
    if not arguments.file.is_file():
        parser.error(f"{arguments.file} is no file")
    whole = pd.read_csv(arguments.file, index_col=0, parse_dates=True)
    if whole.shape != (17_420, 7):
        parser.error(f"ETTh1 has 17,420 rows of 7 columns, but this file has {whole.shape}")
    warnings.simplefilter("ignore", tsem.DataWarning)
    whole = (whole - whole[:"2017-08"].mean()) / whole[:"2017-08"].std()
    train, test = (
        own.iloc[: len(own) // HOURS * HOURS] for own in (whole[:"2017-08"], whole["2018-02":])
    )
    rows = {}
    for setting, (network, line) in PUBLISHED.items():
        own = pd.DataFrame(measure(train, test, setting, k) for k in range(arguments.masks)).mean()
        ratios = {f"{name} / network": own[name] / network for name in ("dated", "undated")}
        rows[setting] = {**own, "published network": network, "published line": line, **ratios}
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table.filter(like="/")).mean())
    print(table.round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
