"""Fill ETTh1 by the protocol of TSI-Bench (Du et al., 2024), beside the errors published there.

python benchmarks/etth1.py ETTh1.csv

The file is ETT-small/ETTh1.csv of github.com/zhouhaoyi/ETDataset (Zhou et al., 2021). The masks are
our own, so the straight line's errors are given too, to show that they are about as hard.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from peers import linear

import tsem

HOURS = 48  # in a window, which is filled alone
# By the share of points that is hidden. SAITS is the best network there.
PUBLISHED = {0.1: {"SAITS": 0.144, "line": 0.197}, 0.5: {"SAITS": 0.223, "line": 0.267}}


def measure(train: pd.DataFrame, test: pd.DataFrame, share: float, seed: int) -> dict[str, float]:
    """Give the mean absolute errors, in the standard deviations of the fitted months."""
    rng = np.random.default_rng(seed)
    known, gappy = (each.mask(rng.random(each.shape) < share) for each in (train, test))
    windows = [gappy.iloc[first : first + HOURS] for first in range(0, len(gappy), HOURS)]
    errors = {}
    for name, fill in {"tsem": tsem.Imputer().fit(known).transform, "line": linear}.items():
        misses = (pd.concat(map(fill, windows)) - test) / train.std()
        errors[name] = np.abs(misses.to_numpy()[gappy.isna()]).mean()
    return errors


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
    train, test = whole[:"2017-08"], whole["2018-02":]
    test, rows = test.iloc[: len(test) // HOURS * HOURS], {}
    for share, theirs in PUBLISHED.items():
        own = pd.DataFrame(measure(train, test, share, k) for k in range(arguments.masks)).mean()
        published = {f"published {name}": error for name, error in theirs.items()}
        rows[f"{share:.0%}"] = {**own, **published, "tsem / SAITS": own["tsem"] / theirs["SAITS"]}
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
