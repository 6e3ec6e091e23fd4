"""Features two at a time, in every form of data, with what must always hold.

    python -m tests.pairs [FIRST [STOP]]

runs all pairs, or those with these numbers. ``test_pairs.py`` runs a few.
"""

import sys
import tempfile
import traceback
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from unittest.mock import patch

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
from numpy.testing import assert_allclose
from sklearn.base import clone

import tsem
from tests.data import autoregression, hours, quietly
from tsem._cli import main
from tsem._engines.filled.explanation import _window_cell
from tsem._method.explain.account import account

ROWS, LOW, HIGH = 240, 0.7, 11.2


@dataclass
class Case:
    """Two sites' true values, and what is done to them."""

    rng: np.random.Generator
    truth: pd.DataFrame
    options: dict = field(default_factory=dict)
    flags: list = field(default_factory=list)
    censored: dict = field(default_factory=dict)  # by side: the column and its limit
    beyond: dict = field(default_factory=dict)  # and the rows that lie beyond it

    def set(self, flags, **options):
        self.options |= options
        self.flags += flags.split()

    def add(self, **columns):
        self.truth = self.truth.assign(**columns)

    def keep(self, rows):
        self.truth = self.truth[rows]

    def wander(self, memory=0.9):
        return autoregression(self.rng, len(self.truth), memory)


def _absent(case):
    case.keep((case.rng.random(len(case.truth)) > 0.05) | (case.truth.index.hour < 2))


def _added_rows(case):
    _absent(case)
    case.set("", add_rows=True)


def _zeros(case):
    _absent(case)
    case.set("--absent lead=zero", absent={"lead": "zero"})


def _zone(case):
    case.truth = case.truth.tz_localize("+09:00")


def _angle(case):
    case.add(heading=(340 + 40 * case.wander()).round() % 360)
    case.set("--circular heading", circular={"heading": 360})


def _counter(case):
    case.add(meter=(100 + np.exp(0.3 * case.wander()).cumsum()).round(2))


FEATURES = {
    "rowwise": lambda c: c.set("--model rowwise", model="rowwise"),
    "median": lambda c: c.set("--method median", method="median"),
    "draw": lambda c: c.set("--method draw", method="draw"),
    "lags": lambda c: c.set("--lags 1,2,24", lags=[1, 2, 24]),
    "no periods": lambda c: c.set("--periods none", periods=None),
    "log": lambda c: c.set("--scale lead=log", scale={"lead": "log"}),
    "bounds": lambda c: c.set(
        "--bounds flow=9:11.2 --bounds lead=0.2:", bounds={"flow": (9, HIGH), "lead": (0.2, None)}
    ),
    "levels": lambda c: c.set("--kind level", kinds="level"),
    "max_gap": lambda c: c.set("--max-gap 4", max_gap=4),
    "no extrapolation": lambda c: c.set("--no-extrapolate", extrapolate=False),
    "columns": lambda c: c.set("--columns lead", columns=["lead"]),
    "groups": lambda c: c.set("--groups site", groups="site"),
    "causal": lambda c: c.set("--causal", causal=True),
    "rank": lambda c: c.set("--rank 2", rank=2),
    "plain": lambda c: c.set("--no-robust --no-calibrate", robust=False, calibrate=False),
    "holidays": lambda c: c.set("--holidays 2024-01-03", holidays=["2024-01-03"]),
    "at_most": lambda c: c.set("--at-most lead=metals", at_most={"lead": "metals"}),
    "upper": lambda c: c.censored.update(upper=("lead", LOW)),
    "lower": lambda c: c.censored.update(lower=("flow", HIGH)),
    "absent rows": _absent,
    "added rows": _added_rows,
    "closed hours": lambda c: c.keep((c.truth.index.hour > 5) & (c.truth.index.hour < 21)),
    "zone": _zone,
    "angle": _angle,
    "counter": _counter,
    "rain": lambda c: c.add(rain=(4 * (c.wander(0.6) - 0.8).clip(0) ** 1.5).round(1)),
    "switch": lambda c: c.add(is_on=c.wander() > 0),
    "sum": lambda c: c.add(total=(c.truth["flow"] + c.truth["lead"]).round(3)),
    "copy": lambda c: c.add(gallons=(4 * c.truth["flow"] + 1).round(3)),
    "standstill": lambda c: c.add(
        speed=(running := c.wander() > -0.3) * (60 + c.wander()).round(1),
        output=running * (300 + 9 * c.wander()).round(1),
    ),
    "shared": lambda c: c.set("--groups site --shared", groups="site", shared=True),
    "register": lambda c: c.add(dial=c.truth.groupby("site")["lead"].cumsum().round(3).array),
    "zeros": _zeros,
    "totals": lambda c: None,
}
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != ("causal", "totals")]


def _site(rng, name):
    flow, lead, rest = (autoregression(rng, ROWS, memory) for memory in (0.9, 0.5, 0.7))
    lead = np.exp(0.6 * flow + 0.4 * lead)
    columns = {"flow": 10 + flow, "lead": lead, "metals": lead + np.exp(0.8 * rest - 1)}
    return pd.DataFrame(columns, hours(ROWS, name="time")).round(3).assign(site=name)


def build(pair):
    """Give a case, its data with gaps, and its limits and totals by name."""
    rng = np.random.default_rng(PAIRS.index(pair))
    names = "xyz" if "shared" in pair else "xy" if "groups" in pair else "x"
    case = Case(rng, pd.concat([_site(rng, name) for name in names]))
    for name in pair:
        FEATURES[name](case)
    truth = case.truth if len(names) > 1 else case.truth.drop(columns="site")
    data, numeric, limits = truth.copy(), truth.select_dtypes(float), {}
    hidden = rng.random(numeric.shape) < 0.08
    hidden[60:72, 0] = hidden[100:106] = hidden[-2:, 1] = True
    data[numeric.columns] = numeric.mask(hidden)
    for side, (name, limit) in case.censored.items():
        is_beyond = (data[name] < limit if side == "upper" else data[name] > limit).to_numpy()
        is_beyond = is_beyond & (case.truth["site"] == "x").to_numpy()  # The other site has none.
        data[name], case.beyond[side] = data[name].mask(is_beyond), is_beyond
        limits[side] = data.filter(["site"]).assign(**{name: limit})[is_beyond]
    if "totals" in pair:
        by_site = truth.groupby("site") if "site" in truth else truth
        totals = by_site["lead"].resample("2D").sum().to_frame()
        limits["totals"] = totals.reset_index("site") if "site" in truth else totals
    return case, data, limits


def keyed(frame):
    frame = frame.set_index("site", append=True) if "site" in frame else frame
    return frame.select_dtypes(float).sort_index()


def _check_promises(case, data, limits, result):
    filled, given = keyed(result.filled), keyed(data)
    assert filled.reindex(given.index).where(given.notna()).equals(given), "a reading has changed"
    is_fill = filled.notna() & given.reindex(filled.index).isna()
    if not case.options.keys() & {"max_gap", "extrapolate", "columns", "causal"}:
        assert filled.notna().all(axis=None), "a gap is left open"
    lower, upper = map(keyed, result.interval(0.9 if case.options.get("method") else 0.98))
    if case.options.get("method") != "draw":
        # A mean lies a hair beyond an interval that a bound has closed up, and rain's further.
        beyond = (np.maximum(lower - filled, filled - upper) / given.std()).drop(
            columns="rain", errors="ignore"
        )
        is_outside = beyond > 0.01
        assert not is_outside.any(axis=None), f"outside its interval: {is_outside.sum().to_dict()}"
    for frame in (filled, lower, upper, keyed(result.draws(1, 0)[0])):
        fills = frame.where(is_fill)
        for name, (low, high) in case.options.get("bounds", {}).items():
            assert not ((fills[name] < low) | (fills[name] > (high or np.inf))).any(), "bounds"
        for side in case.censored:
            excess = (fills - keyed(limits[side])) * (1 if side == "upper" else -1)
            assert not (excess > 0).any(axis=None), f"beyond {side}"
        for lesser, greater in case.options.get("at_most", {}).items():
            is_free = ~(frame[greater] < 0.2)  # A reading under the bounds cannot be met.
            assert not ((frame[lesser] > frame[greater] + 1e-9) & is_free).any(), "at_most"


def _check_totals(pair, totals, result):
    """Where rows are absent or gaps stay open, those take a share."""
    if not {"absent rows", "closed hours", "max_gap", "no extrapolation"} & set(pair):
        for frame in (result.filled, *result.draws(2, 0)):
            by_site = frame.groupby("site") if "site" in frame else frame
            assert_allclose(by_site["lead"].resample("2D").sum(), totals["lead"], 1e-6)


def check_explanations(result, count, groups=None):
    """Labels stand at the fills alone, and the parts that an account lists come to the fill."""
    source, filled, rng = result.source, result._output.in_memory(), np.random.default_rng(0)
    assert source.notna().equals(result.mask), "a label without a fill, or a fill without one"
    cells = source.reset_index(drop=True).stack().dropna()
    for _, own in cells.groupby([cells.index.get_level_values(1), cells]):
        for row, name in rng.permutation(own.index)[:count]:
            group = result.filled[groups].iloc[row] if groups else None
            told = result.explain(name, source.index[row], group=group)
            assert told.value == result.filled[name].iloc[row]
            assert f"Source: {own.iloc[0]}" in str(told)
            assert told.shares.min() >= 0
            assert_allclose(told.shares.sum(), 1)
            window, cell = _window_cell(filled, name, row)
            median = filled.options.method == "median"
            parts = account(window, filled.names.index(name), cell, median).parts
            assert_allclose(told.baseline, parts.baseline, 1e-5, 1e-6 * abs(told.value) + 1e-9)


def _by_command(case, data, totals, folder):
    cells = data.astype(object)
    for side, (name, limit) in case.censored.items():
        cells[name] = cells[name].mask(
            case.beyond[side], f"{'<' if side == 'upper' else '>'}{limit}"
        )
    cells.to_csv(folder / "in.csv")
    flags = [*case.flags, "--seed", "0", "--fill-censored"]
    flags += [] if case.options.get("add_rows") else ["--no-add-rows"]
    if totals is not None:
        totals.to_csv(folder / "totals.csv")
        flags += ["--totals", str(folder / "totals.csv")]
    line = ["tsem", "fill", str(folder / "in.csv"), "-o", str(folder / "out.parquet"), *flags]
    with patch.object(sys, "argv", line), patch("click.echo"):
        main()
    return pd.read_parquet(folder / "out.parquet")


def _in_other_forms(case, data, limits, imputer, folder):
    options = case.options | {"random_state": 0}
    imputer.save(folder / "model.tsem")
    yield "a saved model", tsem.load(folder / "model.tsem").transform(data, **limits)

    def polars(frame):
        is_zoned = frame.index.tz is not None
        return pl.from_pandas((frame.tz_convert("Asia/Tokyo") if is_zoned else frame).reset_index())

    filled = tsem.impute(polars(data), **options, **{k: polars(own) for k, own in limits.items()})
    yield "Polars", filled.to_pandas().set_index("time")
    lazy = dd.from_pandas(data.sort_index(kind="stable"), npartitions=3)
    yield "Dask", tsem.impute(lazy, **options, **limits).compute(scheduler="sync")
    if "site" not in data and "is_on" not in data and data.index.tz is None:
        given = {side: own.to_xarray() for side, own in limits.items()}
        yield "xarray", tsem.impute(data.to_xarray(), **options, **given).to_dataframe()
    # Censored cells that it may not fill stay as written.
    if not (case.censored and options.keys() & {"columns", "max_gap", "extrapolate"}):
        yield "the command", _by_command(case, data, limits.get("totals"), folder)


def check(pair):
    case, data, limits = build(pair)
    with quietly(), tempfile.TemporaryDirectory() as folder:
        imputer = tsem.Imputer(random_state=0, **case.options)
        imputer.fit(data, **{side: limits[side] for side in case.censored})
        result = imputer.fill(data, **limits)
        _check_promises(case, data, limits, result)
        check_explanations(result, 1, "site" if "site" in data else None)
        expected = keyed(result.filled)
        if "totals" in pair:
            _check_totals(pair, limits["totals"], result)
        elif "shared" in pair or ("groups" in pair and "draw" not in pair):
            alone = data[data["site"] == "y"]
            filled = (imputer.transform if "shared" in pair else clone(imputer).fit_transform)(
                alone
            )
            assert_allclose(keyed(filled), expected.xs("y", level=1), 1e-7, err_msg="alone")
        for form, filled in _in_other_forms(case, data, limits, imputer, Path(folder)):
            found = keyed(filled)[expected.columns]
            # A draw's noise is the same everywhere, but for each partition's own parameters.
            is_exact = not (form == "Dask" and "draw" in pair)
            assert (found.isna().to_numpy() == expected.isna().to_numpy()).all(), form
            if is_exact:
                assert_allclose(found, expected, rtol=1e-5, atol=1e-6, err_msg=form)


if __name__ == "__main__":
    failures = 0
    for each in PAIRS[slice(*map(int, sys.argv[1:]), *[None] * (len(sys.argv) < 3))]:
        try:
            check(each)
        except (Exception, SystemExit) as error:
            failures += 1
            said = " ".join(traceback.format_exception_only(error)).split("\n")
            print(PAIRS.index(each), each, " ".join(said[:4] + said[-8:-4])[:400], flush=True)
    sys.exit(bool(failures))
