"""The methods paragraph, what a notebook shows, and the residual checks."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from scipy.signal import lfilter
from sklearn.exceptions import NotFittedError
from statsmodels.stats.diagnostic import acorr_ljungbox

import tsem
from tests.data import fill, fleet, gappy, holed, patients, ring, station
from tsem._engines.filled.residuals import _check

pytestmark = pytest.mark.filterwarnings("ignore::tsem.DataWarning")


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, ["vector autoregression", "daily cycle", "volatility", "were calibrated"], ["bounds"]),
        ({"robust": False, "lags": [1, 24]}, ["lags of 1 and 24 steps"], ["stacked", "volatility"]),
        ({"calibrate": False, "periods": None}, ["not calibrated"], ["stacked", "cycle"]),
        ({"model": "rowwise", "n_components": 2}, ["mixture of 2"], ["autoregression", "stacked"]),
        ({"causal": True, "method": "median"}, ["median", "own time and earlier"], ["later"]),
        ({"scale": {"a": "log"}, "bounds": {"b": (0, 50)}}, ["'a' on a log", "'b' keep to"], []),
        ({"max_iter": 1, "tol": 0, "max_gap": 3}, ["before it had converged", "max_gap=3"], []),
    ],
)
def test_the_paragraph_is_true_of_the_fit(options, said, unsaid):
    text = tsem.Imputer(**options).fit(gappy()).describe()
    assert tsem.__version__ in text
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_paragraph_names_kinds_groups_panels_and_networks(tmp_path):
    imputer = tsem.Imputer().fit(holed(station(600), 0.05))
    assert "'wet' as an amount" in imputer.describe()
    imputer.save(tmp_path / "model.tsem")
    assert tsem.load(tmp_path / "model.tsem").describe() == imputer.describe()
    assert "each of 3 series" in tsem.Imputer(groups="site").fit(fleet()).describe()
    assert (
        "all series together" in tsem.Imputer(groups="id", shared=True).fit(patients()).describe()
    )
    assert "overlapping blocks" in tsem.Imputer().fit(ring()).describe()
    assert "No column" in tsem.Imputer().fit(pd.Series([1.0, np.nan, 1.0, 1.0])).describe()
    with pytest.raises(NotFittedError):
        tsem.Imputer().describe()


def test_a_notebook_shows_short_tables_in_which_names_stay_text():
    frame = gappy(300, 30).rename(columns={0: "<i>x</i>"})
    for shown in (fill(frame), tsem.evaluate(frame.iloc[:, :2], repeats=1)):
        assert "&lt;i&gt;x" in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()
        assert shown._repr_html_().count("<tr") < 25
    assert "lazy" in fill(dd.from_pandas(gappy(), 2))._repr_html_()
    assert len(repr(tsem.fit_gaussian(gappy()))) < 130
    assert "2 Gaussians for 400 rows × 3 columns" in repr(tsem.fit_mixture(gappy(), 2))


@pytest.mark.parametrize("form", ["array", "polars", "panel", "tuples", "complete"])
def test_a_report_is_written_for_any_form_of_data(form, tmp_path):
    frame = gappy(200, 2).rename_axis("time")
    result = {
        "array": lambda: fill(frame.to_numpy()),
        "polars": lambda: fill(pl.from_pandas(frame.reset_index())),
        "panel": lambda: fill(holed(patients(8)), groups="id", time="day", shared=True),
        "tuples": lambda: fill(pd.concat({"x": frame}, axis=1)),
        "complete": lambda: fill(frame["a"].dropna().reset_index(drop=True)),
    }[form]()
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert ("Source: model" in page) == (form != "complete")
    assert "could not be checked" not in page


def test_without_gaps_the_check_is_ljung_and_boxs():
    residuals = lfilter([1, 0.05], [1], np.random.default_rng(0).normal(size=1000))
    assert _check(residuals)[1] == approx(acorr_ljungbox(residuals, [10])["lb_pvalue"].iloc[0])


def summary_of(values, share, seed, **options):
    series = holed(pd.Series(values), share, seed)
    return fill(series, periods=None, robust=False, calibrate=False, **options).summary().iloc[0]


def test_gaps_do_not_shrink_an_autocorrelation():
    echo = lfilter([1, 0, 0, 0, 0, 0, 0, 0.5], [1], np.random.default_rng(0).normal(size=20_000))
    assert summary_of(echo, 0.3, 1, lags=1)["residual_autocorrelation"] == approx(0.4, abs=0.04)


def test_gaps_bring_no_false_pattern():
    noise = np.random.default_rng(0).normal(size=50_000)
    values = lfilter([1], [1, -0.2, 0, 0, -0.35, 0, -0.4], noise)
    assert summary_of(values, 0.4, 1, lags=3, tol=1e-5)["ljung_box_p"] > 0.05


def test_a_summary_needs_no_statsmodels():
    script = (
        "import sys, tsem; co2 = tsem.datasets.co2(); tsem.Imputer().fit(co2).fill(co2).summary();"
        "assert 'statsmodels' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
