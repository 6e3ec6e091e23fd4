import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import tsem
from tests.data import coverage, error, line_error, noticed, quietly, ring
from tsem._base import memory

TRUTH = ring()
HOLES = tsem.hide(TRUTH, "outage", 0.12, 0)


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer().fit(HOLES)


@pytest.fixture(scope="module")
def result(imputer):
    return imputer.fill(HOLES)


def test_a_network_is_filled_from_neighbours_with_honest_intervals(imputer, result):
    assert error(result.filled, TRUTH, HOLES) < 0.15 * line_error(TRUTH, HOLES)
    assert 0.86 < coverage(result, TRUTH, 0.9) < 0.95
    assert len(imputer.lags_) > 1


def test_order_and_units_of_the_columns_do_not_matter(result):
    units = 10.0 ** (HOLES.columns % 5)
    filled = tsem.impute((HOLES * units).sort_index(axis=1))[HOLES.columns] / units
    assert_allclose(filled, result.filled, atol=1e-5)


def test_two_processes_and_dask_share_the_blocks(result):
    assert_allclose(tsem.impute(HOLES, n_jobs=2), result.filled, atol=1e-9)
    graphs = []
    with Callback(start=lambda graph: graphs.append(len(graph))):
        lazy = tsem.Imputer().fit(dd.from_pandas(HOLES, 1))
    assert graphs.count(len(lazy._fitted.models[None].gaussian.models)) >= 2
    assert_allclose(lazy.transform(HOLES), result.filled, atol=1e-9)


def test_a_sensor_with_few_readings_finds_its_neighbours():
    holes = HOLES.copy()
    holes.loc[np.random.default_rng(0).random(len(holes)) > 0.1, 30] = np.nan
    with quietly():
        filled = tsem.impute(holes)
    assert error(filled[30], TRUTH[30], holes[30]) < 0.4 * line_error(TRUTH[30], holes[30])


def test_draws_of_neighbours_move_together_across_blocks(imputer):
    holes = TRUTH.copy()
    holes.iloc[200:210] = np.nan
    drawn = np.array([own.sort_index(axis=1).iloc[205] for own in imputer.fill(holes).draws(40, 0)])
    beside = np.diagonal(np.corrcoef(drawn.T), 1)
    assert np.median(beside) > 0.85
    assert beside.min() > 0.4


def test_the_gaussian_is_still_there_to_read(imputer):
    covariance = imputer.covariance_
    assert_allclose(imputer.mean_[0], TRUTH.mean(), atol=0.15)
    assert np.linalg.eigvalsh(covariance).min() > 0
    now, true = (own.sort_index().sort_index(axis=1) for own in (covariance[0].loc[0], TRUTH.cov()))
    assert_allclose(np.diagonal(now, 1), np.diagonal(true, 1), atol=0.25)
    assert np.abs(now - true).mean(axis=None) < 0.15
    assert tsem.plot.correlations(imputer).axes


def test_a_causal_network_ignores_what_comes_later():
    imputer = tsem.Imputer(causal=True).fit(HOLES)
    assert_allclose(imputer.transform(HOLES[:250]), imputer.transform(HOLES)[:250], atol=1e-9)


def test_plots_show_the_columns_with_most_fills(result):
    figure, (note,) = noticed(tsem.plot.distributions, result)
    assert "48 of 70" in note
    assert figure.axes[0].get_title("left").startswith(f"{HOLES.isna().sum().idxmax()} ")


def test_xarray_is_limited_only_by_memory(monkeypatch):
    array = xr.DataArray(np.ones((30, 2000)), {"time": TRUTH.index[:30]}, ("time", "place"))
    assert tsem.impute(array[:, :600].where(array["time"].dt.hour != 3)).notnull().all()
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**28)
    with pytest.raises(tsem.DataError, match="2,000 series of 30 steps would need"):
        tsem.impute(array)


def test_the_command_counts_the_columns_that_it_does_not_list(run):
    HOLES.add_prefix("s").rename_axis("time").to_csv("in.csv")
    said = run("fill in.csv -o out.csv").err
    assert f"s{HOLES.isna().sum().idxmax()} " in said
    assert "The other 45 columns" in said
    assert pd.read_csv("out.csv").notna().all(axis=None)
