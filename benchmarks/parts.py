"""Switch off each part of the method in turn, and measure what it earns.

python benchmarks/parts.py [--data FOLDER ...] [--files FOLDER] [--only PART ...] [--jobs N]

Each case is filled with and without the part. A rule or a base predictor is tried only on the
cases that have it. The ratios are those of the fill without the part, so over 1 is a gain.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from cases import data_sets, with_gaps

import tsem
from tsem._method.fit.joint import volatility
from tsem._method.rules import book
from tsem._method.stacking import calibration

MOST_ROWS, MOST_COLUMNS = 3000, 16
LEVELS = 0.9, 0.99  # of the intervals that are scored
RATIOS = ["error", "90% score", "99% score", "time"]
TURNS = [("point", "long"), ("blackout", "slow"), ("long", "blackout"), ("nightly", "point")]


class Part(NamedTuple):
    changes: dict[str, object]  # new values for names in tsem
    is_in: Callable = lambda model: True  # whether a fitted model has it


def _has(name: str) -> Callable:
    return lambda model: name in [type(own).__name__ for own in model.rules + model.predictors]


def _no_prediction(self, view, rows, channels):
    return np.zeros(len(rows))


def _calibration_without(**values) -> dict[str, object]:
    def changed(*arguments):
        found = calibration.calibrate(*arguments)
        return replace(found, **{k: 0 * getattr(found, k) + own for k, own in values.items()})

    return {"_method.fold.corrections.calibrate": changed}


def _volatility_without(name: str) -> dict[str, object]:
    def changed(*arguments):
        found, expected = volatility.fit_volatility(*arguments)
        own = getattr(found, name)
        return replace(
            found, **{name: np.eye(len(own)) if name == "ties" else 0 * own}
        ), expected * (name != "slopes")

    return {"_method.fit.joint.model.fit_volatility": changed}


PARTS = {
    "eras": Part({"_method.fit.gaussian._ERAS": 0}, lambda model: model.gaussian.plan.eras),
    "parts of the day": Part(
        {"_method.fit.gaussian._MOST_PHASES": 1}, lambda model: model.gaussian.plan.phases > 1
    ),
    "Student t weights": Part(_volatility_without("inverse_dof")),
    "volatility": Part(_volatility_without("slopes")),
    "shared scales": Part(_volatility_without("ties")),
    "straight line": Part(
        {"_method.stacking.base_predictor.StraightLine.differences": _no_prediction}
    ),
    "Gaussian process": Part(
        {"_method.fold.corrections._gaussian_process": lambda *_: None}, _has("ProcessPredictor")
    ),
    "regression on drivers": Part(
        {"_method.fold.corrections._outages": lambda *_: {}}, _has("DriverRegressions")
    ),
    "its trees": Part(
        {"_method.stacking.driver_regression.training._WORTH_TREES": 2}, _has("DriverRegressions")
    ),
    "tensor completion": Part(
        {"_method.fold.corrections.propose_completion": lambda *_: None}, _has("TensorCompletion")
    ),
    "bridges": Part(
        {"_method.fold.corrections._bridges": lambda *_: {}}, lambda model: model.bridges
    ),
    "width by sd": Part({"_method.stacking.calibration._sd_slope": lambda *_: 0.0}),
    "tails": Part(_calibration_without(tail=0)),
    "thin evidence": Part({"_method.stacking.calibration._THIN_WIDENING": 0}),
    "gain at the floor": Part(
        _calibration_without(gain=1), lambda model: not model.encoding.calibrated.all()
    ),
    "trial of guesses": Part(
        {"_method.pipeline.try_guesses": lambda guesses, *_: guesses},
        lambda model: model.findings,
    ),
    "faults": Part(
        {
            "_method.faults.screen.OutlierDetector.find": lambda _, values, causal: np.zeros(
                values.shape, np.int8
            )
        },
        lambda model: any(own[1] == "faults" for own in model.findings),
    ),
} | {
    f"rule: {rule.name}": Part(
        {f"{rule.__module__.removeprefix('tsem.')}.{rule.__name__}.propose": lambda _: ()},
        _has(rule.__name__),
    )
    for rule in book.FIRST_RULES + book.LATER_RULES
}


def cases_of(arguments) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """The truth and the gappy data, cut to a size that allows for so many runs."""
    found, sets = {}, {}
    for folder in arguments.data or [None]:
        sets |= data_sets(folder)
    for number, (name, truth) in enumerate(sets.items()):
        truth = truth.iloc[:MOST_ROWS, :MOST_COLUMNS]
        for pattern in ("outage", *TURNS[number % len(TURNS)]):
            found[f"{name} {pattern}"] = truth, with_gaps(truth, name, pattern)
    for path in sorted(arguments.files.iterdir()) if arguments.files else []:
        try:
            truth = tsem.read(path).select_dtypes("number").astype(float).iloc[:MOST_ROWS]
        except tsem.DataError:
            continue
        truth = truth.loc[:, (truth.count() >= 200) & (truth.nunique() > 1)].iloc[:, :12]
        if truth.size and truth.index.is_unique:
            found[path.name] = truth, tsem.hide(truth, "mixed", 0.1, 0)
    return {name: own for name, own in found.items() if own[1].count().sum() < own[0].count().sum()}


def score(truth: pd.DataFrame, gappy: pd.DataFrame) -> tuple[dict[str, float], tsem.Imputer]:
    start, imputer = time.process_time(), tsem.Imputer()
    result = imputer.fit(gappy).fill(gappy)
    frames = [result.filled, *(edge for level in LEVELS for edge in result.interval(level))]
    seconds, hidden = time.process_time() - start, (result.mask & truth.notna()).to_numpy()
    errors = [(each - truth) / truth.std() for each in frames]
    for name, kind in imputer.kinds_.items():
        if kind == "angle":
            turns = 360 / truth[name].std() * np.rint(errors[0][name] * truth[name].std() / 360)
            for each in errors:
                each[name] -= turns
    miss, *edges = (np.nan_to_num(each.to_numpy()[hidden]) for each in errors)
    scores = {
        f"{level:.0%} score": np.mean(
            high - low + 2 / (1 - level) * (low.clip(min=0) - high.clip(max=0)) + 1e-9
        )
        for level, low, high in zip(LEVELS, edges[::2], edges[1::2], strict=True)
    }
    return {
        "error": np.abs(miss).mean() + 1e-9,
        **scores,
        "held": np.mean((edges[0] <= 1e-9) & (edges[1] >= -1e-9)),
        "time": seconds,
    }, imputer


def try_parts(name: str, case: tuple[pd.DataFrame, pd.DataFrame], parts: list[str]) -> list[dict]:
    warnings.simplefilter("ignore")
    tsem.impute(case[1][:300])  # Imports are not timed.
    (whole, imputer), rows = score(*case), []
    for part in parts:
        if PARTS[part].is_in(imputer._fitted.models[None]):
            with ExitStack() as stack:
                for target, value in PARTS[part].changes.items():
                    stack.enter_context(patch(f"tsem.{target}", value))
                own = score(*case)[0]
            ratios = {key: own[key] / whole[key] for key in RATIOS}
            rows.append({"part": part, "case": name, "held": own["held"] - whole["held"], **ratios})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, nargs="+", help="folders of CSV files")
    parser.add_argument("--files", type=Path, help="a folder of logger files")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--cases", type=Path, help="also write each case's figures to this CSV file"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = cases_of(arguments)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        done = pool.map(try_parts, cases, cases.values(), [arguments.only] * len(cases))
        rows = pd.DataFrame([row for own in done for row in own])
    if arguments.cases:
        rows.to_csv(arguments.cases, index=False)
    by_part = rows.groupby("part")
    means = by_part[RATIOS].agg(lambda own: np.exp(np.log(own).mean()))
    most = by_part[RATIOS[:2]].max().add_prefix("most ")
    table = pd.concat([by_part.size().rename("cases"), means, most, by_part["held"].mean()], axis=1)
    print(f"{len(cases)} cases\n{table.reindex(arguments.only).round(3).to_string()}")


if __name__ == "__main__":
    main()
