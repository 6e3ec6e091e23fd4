import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import coverage, error, quietly, ring, timetables
from tsem._method.stacking import tensor_completion as days

TRUTH = timetables()
HOLES = tsem.hide(TRUTH, "outage", 0.2, 0)


def uses_days(imputer):
    found = imputer._fitted.models[None].fitted_predictors
    return any(isinstance(each, days.TensorCompletion) for each in found)


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer().fit(HOLES)


def test_timetables_are_followed(imputer, monkeypatch):
    result = imputer.fill(HOLES)
    monkeypatch.setattr(days, "_FEWEST_CHANNELS", 100)
    assert error(result.filled, TRUTH, HOLES) < 0.6 * error(tsem.impute(HOLES), TRUTH, HOLES)
    assert 0.86 < coverage(result, TRUTH, 0.9) < 0.96


def test_one_day_is_filled_about_as_well_as_with_all_others(imputer):
    whole, starts = imputer.transform(HOLES), range(0, len(HOLES), 96)
    with quietly():
        alone = np.vstack([imputer.transform(HOLES[start : start + 96]) for start in starts])
    assert error(alone, TRUTH, HOLES) < 1.15 * error(whole, TRUTH, HOLES)


def test_it_is_free_of_units(imputer):
    units = 10.0 ** (HOLES.columns % 7 - 3)
    assert_allclose(tsem.impute(HOLES * units) / units, imputer.transform(HOLES), rtol=1e-6)


def test_it_is_left_out_without_a_gain_and_of_causal_fills(imputer):
    assert uses_days(imputer)
    assert not uses_days(tsem.Imputer().fit(tsem.hide(ring(p=20), "outage", 0.1, 0)))
    assert not uses_days(tsem.Imputer(causal=True).fit(HOLES))


def test_dask_finds_the_same_days():
    holes = tsem.hide(timetables(), "point", 0.2, 0)
    imputer = tsem.Imputer(lags=[1]).fit(holes)
    lazy = imputer.transform(dd.from_pandas(holes, npartitions=3)).compute()
    assert np.allclose(lazy, imputer.transform(holes), rtol=1e-5)


def test_a_tensor_of_low_rank_is_given_back():
    rng = np.random.default_rng(0)
    cube = np.einsum("ir,jr,kr->ijk", *(rng.random((size, 2)) for size in (12, 14, 16)))
    holes = np.where(rng.random(cube.shape) < 0.3, np.nan, cube)
    assert_allclose(days._completed(holes, np.zeros_like(cube), 12), cube, atol=0.02)
