"""What scikit-learn, statsmodels, joblib, Excel, Parquet and the system do differently."""

import io
import subprocess
import sys
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import joblib
import numpy as np
import openpyxl
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pandas.testing import assert_frame_equal
from sklearn.pipeline import make_union

import tsem
from tests.data import fleet, gappy

FRAME = gappy(100, 2).rename_axis("time")


def workbook(rows, **settings):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, value in settings.items():
        setattr(book, name, value)
    for row in [("time", "v"), *rows]:
        book.active.append(row)
    book.save(data)
    return io.BytesIO(data.getvalue())


def by_day(values):
    return [(datetime(2024, 1, 1) + timedelta(i), value) for i, value in enumerate(values)]


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="needs /dev/stdout")
def test_dev_stdout_is_added_to(tmp_path):
    FRAME.to_csv(tmp_path / "in.csv")
    (tmp_path / "all.csv").write_text("earlier\n")
    with (tmp_path / "all.csv").open("a") as out:
        command = [sys.executable, "-m", "tsem", "fill", "in.csv", "-o", "/dev/stdout"]
        subprocess.run(command, stdout=out, cwd=tmp_path, check=True)
    written = (tmp_path / "all.csv").read_text().splitlines()
    assert (written[0], len(written)) == ("earlier", 102)


def test_a_parquet_index_is_kept_where_the_time_is_a_column(run):
    FRAME.reset_index().set_axis(pd.Index([f"r{i}" for i in range(100)], name="record")).to_parquet(
        "in.parquet"
    )
    assert run("fill in.parquet -o out.parquet").status == 0
    assert pd.read_parquet("out.parquet").reset_index()["record"].iloc[-1] == "r99"


def test_reordered_columns_do_not_swap_features():
    union = make_union(tsem.Imputer()).fit(FRAME)
    assert_allclose(union.transform(FRAME[["b", "a"]]), union.transform(FRAME))


def test_global_settings_change_nothing():
    with sklearn.config_context(transform_output="polars"):
        assert_frame_equal(tsem.impute(FRAME), tsem.Imputer().fit(FRAME).fill(FRAME).filled)
    with joblib.parallel_config(backend="multiprocessing"):
        shared = tsem.impute(fleet("xy", 60), groups="site", n_jobs=2)
    assert_frame_equal(shared, tsem.impute(fleet("xy", 60), groups="site"))


def test_a_warning_points_at_the_caller():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        tsem.Imputer().fit_transform(FRAME.assign(c=np.nan))
    assert [each.filename for each in said] == [__file__]


def test_pool_takes_every_entry_of_a_matrix_of_estimates():
    rng = np.random.default_rng(0)
    fit = sm.MNLogit(
        pd.Series(rng.integers(3, size=200)), sm.add_constant(pd.Series(rng.random(200), name="x"))
    ).fit(disp=0)
    pooled = tsem.pool([fit, fit])
    assert_allclose(np.sort(pooled["estimate"]), np.sort(fit.params, axis=None))
    assert_allclose(np.sort(pooled["std_error"]), np.sort(fit.bse, axis=None))


def test_pool_counts_clusters_as_degrees_of_freedom():
    rng = np.random.default_rng(0)
    model = sm.OLS(rng.random(200), sm.add_constant(rng.random(200)))
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(200) % 6}, use_t=True)
    assert tsem.pool([fit, fit])["df"].max() <= 5


def test_excel_numbers_dates_and_formulas():
    values = [1.125, 2.375, 1.625, 3.875]
    assert tsem.read(workbook(by_day(values)), decimal=",")["v"].tolist() == values
    serials = [(43830 + i, value) for i, value in enumerate(values)]
    assert tsem.read(workbook(serials, epoch=CALENDAR_MAC_1904)).index[0] == pd.Timestamp(
        "2024-01-01"
    )
    with pytest.warns(tsem.DataWarning, match="never calculated.*B6"):
        tsem.read(workbook(by_day([*values, "=1+1"])))


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020-01", periods=200, freq="M")[::2],
        pd.date_range("2010", periods=100, freq="BME"),
        pd.date_range("2010", periods=100, freq="BMS"),
    ],
    ids=["every other month", "business month ends", "business month starts"],
)
def test_added_rows_keep_to_periods_and_business_months(index):
    filled = tsem.impute(FRAME.set_axis(index).drop(index[[7, 16, 40]]), add_rows=True)
    assert filled.index.tolist() == index.tolist()


def test_a_container_s_memory_limit_counts(monkeypatch):
    read_text = Path.read_text

    def with_limit(path, *arguments, **options):
        if path.name == "memory.limit_in_bytes":
            return "1000"
        return read_text(path, *arguments, **options)

    monkeypatch.setattr(Path, "read_text", with_limit)
    with pytest.raises(tsem.DataError, match="memory"):
        tsem.impute(gappy(400, 10), lags=[1, 399], add_rows=True, freq="10min")
