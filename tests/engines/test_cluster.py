import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import fleet, gappy
from tests.engines.frames import assert_engines_agree, random_case, split
from tsem._engines.cluster import engine
from tsem._method.series import windows

TOLERANCE = 0.01  # in units whose sd is over 1


@pytest.fixture(scope="module")
def long():
    frame = gappy(6000, 2).rename_axis("time")
    frame.iloc[1500:3900, 1] = np.nan  # longer than two partitions
    return frame.drop(frame.index[4990:5010])


def agree(lazy, frame):
    assert_frame_equal(lazy.compute(), frame, atol=TOLERANCE, rtol=0, check_freq=False)


@pytest.mark.parametrize(
    "options",
    [{}, {"add_rows": True}, {"max_gap": 2000, "extrapolate": False}, {"causal": True, "lags": 1}],
    ids=str,
)
def test_one_long_series_agrees_with_memory(client, long, options):
    filled = tsem.impute(split(long, 6), **options)
    assert filled.npartitions == 6
    agree(filled, tsem.impute(long, **options))


def test_intervals_and_seeded_draws(client, long):
    imputer = tsem.Imputer().fit(long)
    lazy, eager = imputer.fill(split(long, 6)), imputer.fill(long)
    agree(lazy.mask, eager.mask)
    agree(lazy.std, eager.std)
    agree(lazy.interval(0.8)[1], eager.interval(0.8)[1])
    agree(lazy.draws(2, 5, vary_parameters=False)[1], eager.draws(2, 5, vary_parameters=False)[1])
    assert lazy.draws(1, 5)[0].compute().equals(lazy.draws(1, 5)[0].compute())
    assert_frame_equal(lazy.summary().iloc[:, :4], eager.summary().iloc[:, :4])


def test_workers_moments_add_up_to_the_same_fit(client, long, monkeypatch):
    # Small windows make this series long: a sample first, then EM over many windows.
    monkeypatch.setattr(windows, "_WINDOW_CELLS", 2048)
    distributed, eager = tsem.Imputer().fit(split(long, 7)), tsem.Imputer().fit(long)
    assert_allclose(distributed.covariance_, eager.covariance_, atol=TOLERANCE)
    after_blackout = max(eager.lags_)  # rows of one column, which only give context
    readings = distributed._fitted.models[None].gaussian.readings
    assert readings.sum() == long.count().sum() - after_blackout


@pytest.mark.parametrize(
    "options", [{}, {"method": "draw", "random_state": 3}, {"add_rows": True}], ids=str
)
def test_a_fleet_comes_back_in_its_order(client, options):
    frame = fleet("uvwxyz", 150)
    frame = frame.iloc[np.arange(900) % 100 != 50]
    agree(
        tsem.impute(split(frame, 4), groups="site", **options),
        tsem.impute(split(frame, 4).compute(), groups="site", **options),
    )


def test_a_worker_lost_mid_run_loses_nothing(client, long, tmp_path):
    def die_once(part, marker):
        if part.index[0] > long.index[3000] and not marker.exists():
            marker.touch()
            os._exit(1)
        return part

    fitting, filling = (
        split(long, 6).map_partitions(die_once, tmp_path / name, meta=long.iloc[:0])
        for name in "ab"
    )
    lazy = tsem.Imputer().fit(fitting).transform(filling)
    agree(lazy.map_partitions(die_once, tmp_path / "c", meta=lazy._meta), tsem.impute(long))
    assert len(list(tmp_path.iterdir())) == 3


def test_unusable_partitions_are_named(client, long, monkeypatch):
    monkeypatch.setattr(engine, "_MOST_CELLS_ON_ONE_WORKER", 1000)
    with pytest.raises(tsem.DataError, match="not in time order"):
        tsem.impute(split(long[::-1], 3))
    with pytest.raises(tsem.DataError, match="time index"):
        tsem.impute(split(long.reset_index(drop=True), 3))
    with pytest.raises(tsem.DataError, match="1970"):
        tsem.impute(split(long.set_axis(long.index[1:].insert(0, pd.Timestamp("1970"))), 3))


def test_parquet_to_parquet_from_the_command_line(client, long, run):
    split(long.assign(note="x").reset_index(), 4).to_parquet("in.parquet", write_index=False)
    done = run(f"fill in.parquet -o out.parquet --flags --scheduler {client.scheduler.address}")
    assert done.status == 0, done.err
    written = pd.read_parquet("out.parquet")
    assert_allclose(written[["a", "b"]], tsem.impute(long, add_rows=True), atol=TOLERANCE)
    assert written["a_filled"].sum() == long["a"].isna().sum() + 20
    assert sorted(path.name for path in Path().iterdir()) == ["in.parquet", "out.parquet"]
    assert run(f"fill in.parquet -o in.parquet --scheduler {client.scheduler.address}").status == 2


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_engines_agree_on_two_processes(client, seed):
    assert_engines_agree(*random_case(seed))


def test_the_command_silences_the_client_s_log_of_a_lost_scheduler(client, run):
    log = logging.getLogger("distributed.client")
    log.setLevel(logging.WARNING)  # as Dask sets it
    gappy().to_parquet("in.parquet")
    assert run(f"fill in.parquet -o out.parquet --scheduler {client.scheduler.address}").status == 0
    assert not log.isEnabledFor(logging.ERROR)


def test_the_command_gives_the_same_with_a_scheduler(client, run):
    frame = fleet("xy", 200).rename_axis("time").assign(quality_code=[1, None, 3, 2] * 100)
    frame.iloc[[7, 30, 250], 0] = -9999
    split(frame.reset_index(), 12).to_parquet("in", write_index=False)
    flags = "--groups site --flags --text b"
    Path("out").mkdir()
    pd.DataFrame({"kept": [1]}).to_parquet("out/theirs.parquet")
    address = f"--scheduler {client.scheduler.address}"
    refused = run(f"fill in -o out {flags} {address}")
    assert refused.status == 2
    assert [path.name for path in Path("out").iterdir()] == ["theirs.parquet"]
    assert "--groups site" in run(f"fill in -o lazy {address}").err

    pd.concat(pd.read_parquet(f"in/part.{i}.parquet") for i in range(12)).to_parquet(
        "whole.parquet", index=False
    )
    assert run(f"fill in -o lazy {flags} {address}").status == 0
    assert run(f"fill whole.parquet -o eager.parquet {flags}").status == 0
    lazy, eager = (pd.read_parquet(name) for name in ("lazy", "eager.parquet"))
    lazy, eager = (each.reset_index().set_index(["site", "time"]) for each in (lazy, eager))
    names = ["a", "a_filled", "quality_code"]
    assert lazy["b"].count() == eager["b"].count() == frame["b"].count()
    assert_frame_equal(lazy[names], eager[names])
    assert lazy["a"].min() > 0
    assert lazy["quality_code"].isna().sum() == 100


def test_a_damaged_part_gives_one_message(client, long, run):
    split(long, 3).to_parquet("in")
    Path("in/part.1.parquet").write_bytes(b"PAR1 and no more")
    done = run(f"fill in -o out --scheduler {client.scheduler.address}")
    assert (done.status, "Traceback" in done.err, Path("out").exists()) == (2, False, False)
