import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsem._base.arrays import add_at, equal_runs, quantiles, runs


@given(
    st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0]), min_size=1),
    st.lists(st.floats(0, 1), min_size=1, max_size=3),
)
def test_quantiles_are_numpy_s(values, shares):
    values = np.array(values)
    assert quantiles(values, *shares) == pytest.approx(np.quantile(values, shares), abs=1e-8)
    lower = np.quantile(values, shares, method="lower").tolist()
    assert quantiles(values, *shares, lower=True) == lower


def test_runs_reach_both_ends_and_may_be_none():
    assert np.array(runs(np.array([1, 1, 0, 1], dtype=bool))).tolist() == [[0, 3], [2, 1]]
    assert np.array(equal_runs(np.array([5.0, 5, 2, 7, 7]))).tolist() == [[0, 2, 3], [2, 1, 2]]
    assert not np.size(runs(np.zeros(0, dtype=bool))) + np.size(equal_runs(np.zeros(0)))


def test_repeated_places_add_up():
    totals, values = np.ones((2, 2)), pickle.loads(pickle.dumps(np.array([[1.0, 2], [4, 8]])))
    add_at(totals, np.array([[3, 0], [3, 3]]), values)
    assert totals.tolist() == [[3, 1], [1, 14]]
