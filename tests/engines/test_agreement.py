import dask
import numpy as np
import pandas as pd
import pytest
from dask.sizeof import sizeof
from pandas.testing import assert_frame_equal

import tsem
from tests.data import gappy, minutes, noticed, quietly, station
from tests.engines.frames import assert_engines_agree, random_case, split
from tsem._engines.cluster import series
from tsem._method.series import windows


@pytest.fixture(autouse=True)
def _in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("seed", range(20))
def test_the_engines_agree_in_values_dtypes_nulls_order_and_notes(seed):
    assert_engines_agree(*random_case(seed))


def test_the_engines_agree_on_every_kind():
    frame = tsem.hide(station(), "outage", 0.1, 0)
    lazy, lazy_notes = noticed(lambda: tsem.impute(split(frame, 4)).compute())
    eager, notes = noticed(tsem.impute, frame)
    assert lazy_notes == notes
    assert ((lazy - eager).abs().max() <= 0.01 * frame.diff().std()).all()


def test_dask_s_pure_setting_changes_nothing():
    frame = gappy()
    with dask.config.set(delayed_pure=True):
        assert_frame_equal(tsem.impute(split(frame, 3)).compute(), tsem.impute(frame))


@pytest.fixture(scope="module")
def walk():
    """A random walk whose gap reaches far beyond a window's plain margin."""
    steps = np.random.default_rng(0).standard_normal(12_000)
    frame = pd.DataFrame({"a": steps.cumsum()}, minutes(12_000))
    frame.iloc[3000:6500] = np.nan
    imputer = tsem.Imputer(periods=None).fit(frame)
    return frame, imputer, imputer.transform(frame)


def test_partitions_move_a_random_walk_by_under_a_hundredth_of_its_sd(walk):
    frame, imputer, whole = walk
    moved = imputer.transform(split(frame, 6)).compute() - whole
    assert moved["a"].abs().max() < 0.01 * frame["a"].std()


def test_windows_move_a_random_walk_by_under_a_hundredth_of_its_sd(walk, monkeypatch):
    frame, imputer, whole = walk
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 4096)
    assert (imputer.transform(frame) - whole)["a"].abs().max() < 0.01 * frame["a"].std()


def test_windows_shared_between_processes_give_the_same(monkeypatch):
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2048)
    frame = gappy(3000, 2)
    assert_frame_equal(tsem.impute(frame, n_jobs=2), tsem.impute(frame), check_exact=True)


def test_dask_knows_how_large_tables_and_fills_are():
    frame = gappy(5000, 3)
    filled = tsem.Imputer().fit(frame).fill(frame)._output.in_memory()
    size = frame.memory_usage().sum()
    assert size <= sizeof(filled.table) < 4 * size
    assert sizeof(filled.table) < sizeof(filled) < 12 * size


@pytest.mark.parametrize(("is_faulty", "passes"), [(False, 1), (True, 2)])
def test_a_partition_is_planned_again_only_beside_a_faulty_reading(is_faulty, passes, monkeypatch):
    frame = gappy(1200, 2).rename_axis("time")
    frame.iloc[599, 0], frame.iloc[600:603, 0] = 900 if is_faulty else 20, np.nan
    looks, look = [], series._look
    monkeypatch.setattr(series, "_look", lambda *a, **k: looks.append(a[0]) or look(*a, **k))
    with quietly():
        lazy, eager = tsem.impute(split(frame, 2)).compute(), tsem.impute(frame)
    assert len(looks) == 1 + passes
    assert (lazy - eager).abs().max(axis=None) < 0.01
