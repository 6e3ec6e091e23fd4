"""One small file for each kind of trouble, through the command."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xlwt
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import tsem
from tests.data import gappy, hours, noticed, quietly, sensors, told
from tsem._files.text import lines

FRAME = gappy(120, 2).round(2).rename_axis("time")


@pytest.fixture
def filled(run):
    """Fill a file made of lines, and give the output as text, and the messages."""

    def fill_lines(rows, flags="", encoding="utf-8"):
        Path("in.csv").write_bytes("\n".join(rows).encode(encoding))
        done = run("fill in.csv -o out.csv", *shlex.split(flags))
        assert done.status == 0, done.err
        return pd.read_csv("out.csv", dtype=str, keep_default_na=False), done.err

    return fill_lines


def rows_of(frame, stamp="%Y-%m-%d %H:%M"):
    return frame.to_csv(date_format=stamp, header=False).splitlines()


def follow_advice(run, frame):
    frame.to_csv("in.csv")
    refusal = run("fill in.csv -o out.csv")
    assert refusal.status == 2
    advice = re.search(r"--groups ('[^']+'|[\w,]*\w)|--freq \w+", refusal.err)[0]
    done = run("fill in.csv -o out.csv", *shlex.split(advice))
    assert done.status == 0, done.err
    return shlex.split(advice)[1], pd.read_csv("out.csv")


def test_hhmm_beside_the_day_of_the_year(filled):
    frame = FRAME.set_axis(pd.date_range("2024-02-01", periods=120, freq="min"))
    rows = [f"2024,32,{t.hour * 100 + t.minute},{a}" for t, a in frame["a"].items()]
    out, _ = filled(["Year,DOY,MST,wind", *rows])
    assert pd.to_datetime(out.iloc[:, 0]).tolist() == frame.index.tolist()


def test_a_typical_year_is_one_year(filled):
    frame = gappy(1500, 1)
    rows = [
        f"{(2011, 1998, 2005)[t.month - 1]},{t.month},{t.day},{t.hour},{a:.2f}"
        for t, a in frame["a"].shift(365, freq="D").shift(1, freq="D").items()
    ]
    assert len(filled(["year,month,day,hour,dry", *rows])[0]) == 1500


def test_irregular_posts_stop_with_a_step_that_works(run):
    seconds = np.cumsum(np.random.default_rng(0).exponential(900, 400)).round()
    frame = sensors(400, 1).set_axis(pd.to_datetime(1.7e9 + seconds, unit="s"))
    step, out = follow_advice(run, frame)
    assert (
        pd.Timedelta("5min")
        <= pd.Timedelta(pd.tseries.frequencies.to_offset(step))
        <= pd.Timedelta("1h")
    )
    assert len(out) < 800


def test_hourly_reports_with_specials_between_stay_hourly(filled):
    frame = gappy(300, 1).round(1).shift(52, freq="min")
    extra = np.random.default_rng(0).choice(np.arange(1, 25), 40) * 2
    specials = frame.iloc[::7][:40].set_axis(frame.index[::7][:40] + pd.to_timedelta(extra, "min"))
    assert len(filled(["time,a", *rows_of(pd.concat([frame, specials]).sort_index())])[0]) == 340


def test_advised_groups_make_the_stamps_unique_and_are_quoted(run):
    parts = [
        FRAME.assign(**{"Site Name": site, "POC": poc}) for site in ("x y", "z") for poc in (1, 3)
    ]
    groups, out = follow_advice(run, pd.concat(parts).drop(FRAME.index[9]))
    assert sorted(groups.split(",")) == ["POC", "Site Name"]
    assert out.groupby(["Site Name", "POC"]).size().tolist() == [120] * 4


@pytest.mark.parametrize("flags", ["", "--zone Europe/Berlin"])
def test_the_hour_that_summer_time_skips_is_no_gap(filled, flags):
    frame = FRAME.set_axis(hours(120, "2024-03-29", tz="Europe/Berlin").tz_localize(None))
    out, said = filled(["time,a,b", *rows_of(frame)], flags)
    assert len(out) == 120
    assert ("summer time" in said) == (not flags)


def test_a_zone_tells_the_repeated_autumn_hour_apart(tmp_path):
    index = hours(120, "2024-10-25", tz="Europe/Berlin")
    FRAME.set_axis(index.tz_localize(None)).to_csv(tmp_path / "in.csv")
    assert tsem.read(tmp_path / "in.csv", zone="Europe/Berlin").index.tolist() == index.tolist()
    with pytest.raises(tsem.DataError, match="Europe/Bern"):
        tsem.read(tmp_path / "in.csv", zone="Europe/Bern")


def test_readings_that_are_not_plain_numbers_keep_their_spelling(filled):
    frame = FRAME.astype(object)
    frame.iloc[3:8, 0] = odd = ["<18", "T", "20.07s", "(0.4)", "0.4-"]
    out, _ = filled(["time,a,b", *rows_of(frame)], "--flags")
    assert out["a"][3:8].tolist() == odd
    assert set(out["a_filled"][3:8]) == {"0"}
    assert told("count as numbers", tsem.read, "in.csv")["a"].iloc[3:6].tolist() == [18, 0, 20.07]


def test_ids_are_not_filled_and_dd_is_no_day(filled):
    frame = FRAME.assign(POC=[3, None, 1] * 40, DD=(FRAME["a"] * 97).round() % 360, site="Elm")
    out, _ = filled(["time,a,b,POC,DD,site", *rows_of(frame.drop(frame.index[9]))])
    assert set(out["POC"]) == {"3.0", "1.0", ""}
    assert (len(out), set(out["site"]), (out["DD"] == "").sum()) == (120, {"Elm"}, 0)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("shift_jis", "年月日時,気温の平均,降水量の合計"),
        ("gbk", "观测时间,平均气温,相对湿度"),
        ("cp1251", "время,температура воздуха,давление"),
    ],
)
def test_code_pages(filled, encoding, names):
    out, _ = filled([names, *rows_of(FRAME)], encoding=encoding)
    assert list(out.columns[1:]) == names.split(",")[1:]


def test_no_header_under_a_title_and_dates_with_spaces(filled):
    out, _ = filled(
        [
            "Station 7",
            "Exported by the logger",
            *rows_of(FRAME.shift(14, freq="D"), "%d %m %Y %H:%M"),
        ]
    )
    assert (out.shape, out.iloc[0, 0]) == ((120, 3), "2024-01-15 00:00:00")


def test_several_header_rows_tell_columns_apart(filled):
    out, _ = filled([",north,south", "time,level,level", *rows_of(FRAME)])
    assert ["north" in out.columns[1], "south" in out.columns[2]] == [True, True]


def test_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for i, row in enumerate([("time", "a", "b"), *FRAME.itertuples()]):
        for j, cell in enumerate(row):
            if pd.notna(cell):
                sheet.write(i, j, cell, xlwt.Style.default_style if j else dated)
    book.save(tmp_path / "in.xls")
    FRAME.to_excel(tmp_path / "in.ods")
    for name in ("in.xls", "in.ods"):
        frame = tsem.read(tmp_path / name)
        assert frame.index.tolist() == FRAME.index.tolist()
        assert_allclose(frame, FRAME)


def test_netcdf_keeps_its_attributes_and_packing(run):
    level = xr.DataArray(FRAME, dims=["time", "station"], attrs={"units": "m"})
    packing = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -999}
    dataset = xr.Dataset({"level": level}, attrs={"title": "wells"}).drop_isel(time=9)
    dataset.to_netcdf("in.nc", encoding={"level": packing})
    done = run("fill in.nc -o out.nc --flags")
    assert done.status == 0, done.err
    out = xr.load_dataset("out.nc")
    assert (out.attrs["title"], out["level"].attrs, out["level"].dims) == (
        "wells",
        {"units": "m", "ancillary_variables": "level_filled"},
        level.dims,
    )
    assert_allclose(
        out["level"], tsem.impute(FRAME.drop(FRAME.index[9]), add_rows=True), atol=0.006
    )
    assert out["level_filled"].sum() == FRAME.drop(FRAME.index[9]).isna().sum().sum() + 2


def test_a_row_a_day_is_suggested_and_unfolded(run):
    series = gappy(480, 1)["a"].round(2)
    days = pd.Index(series.index[::24].date, name="date")
    pd.DataFrame(series.to_numpy().reshape(-1, 24), days, [f"{h:02}:00" for h in range(24)]).to_csv(
        "in.csv"
    )
    assert "--unfold" in run("fill in.csv -o out.csv").err
    unfolded = tsem.read("in.csv", unfold=True).iloc[:, 0]
    assert unfolded.index.tolist() == series.index.tolist()
    assert_allclose(unfolded, series)


@pytest.mark.parametrize(
    "flag", ["--kind a=rain", "--kind c=held", "--zone Mars", "--plot x.bmp2", "--max-gap soon"]
)
def test_wrong_flags_are_refused_before_the_fit(run, monkeypatch, flag):
    FRAME.to_csv("in.csv")
    monkeypatch.setattr("tsem._method.pipeline._extend_and_fit", lambda *_: pytest.fail("fitted"))
    assert run(f"fill in.csv -o out.csv {flag}").status == 2


@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
def test_the_bulk_parser_reads_what_the_careful_one_does(tmp_path, monkeypatch, separator):
    rows = rows_of(gappy(4000, 2).round(2).fillna(-9999), "%Y-%m-%dT%H:%M")
    rows[2500:2500] = ["", "time,a,b", "# restarted"]
    rows[3000] = rows[3000].rsplit(",", 1)[0] + ",<3"
    (path := tmp_path / "in.txt").write_text("\n".join(["time,a,b", *rows]).replace(",", separator))
    monkeypatch.setattr(lines, "_LINES_AT_ONCE", 700)
    bulk, notes = noticed(tsem.read, path)
    monkeypatch.setattr(lines.Lines, "_parse", lambda *_: None)
    careful, careful_notes = noticed(tsem.read, path)
    assert_frame_equal(bulk, careful)
    assert (len(bulk), notes) == (4000, careful_notes)
    assert "line 3002" in bulk.attrs["detected"]


def test_an_error_deep_in_a_long_file_names_its_line(tmp_path):
    rows = rows_of(sensors(4000, 2))
    rows[3000] += ",1,2"
    (tmp_path / "in.csv").write_text("\n".join(["time,a,b", *rows]))
    with pytest.raises(tsem.DataError, match="Line 3002"):
        tsem.read(tmp_path / "in.csv")


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "xlsx", "parquet", "ods", "nc"])
def test_any_damage_gives_a_frame_or_a_data_error(tmp_path, suffix):
    path, rng, frame = tmp_path / f"in.{suffix}", np.random.default_rng(0), FRAME[:30]
    writers = {
        "xlsx": frame.to_excel,
        "ods": frame.to_excel,
        "parquet": frame.to_parquet,
        "nc": frame.to_xarray().to_netcdf,
    }
    writers.get(suffix, frame.to_csv)(
        path, **({"format": "NETCDF3_CLASSIC"} if suffix == "nc" else {})
    )
    whole, outcomes = path.read_bytes(), set()
    for trial in range(200 if suffix == "csv" else 40):
        damaged = bytearray(whole)
        for place in rng.integers(len(whole), size=trial % 5):
            junk = rng.choice(list(b'\n\r,;"-.:e9 \0\xff'), rng.integers(3)).astype(np.uint8)
            damaged[place : place + rng.integers(3)] = junk.tobytes()
        path.write_bytes(damaged[: rng.integers(len(whole))] if trial % 7 == 6 else damaged)
        try:
            with quietly():
                outcomes.add(type(tsem.read(path)))
        except tsem.DataError:
            outcomes.add(tsem.DataError)
    assert outcomes == {pd.DataFrame, tsem.DataError}


@pytest.mark.parametrize("source", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("output", ["out.csv", "out.parquet", "out.xlsx"])
def test_a_column_kept_as_text_is_not_filled_though_it_has_decimals(run, source, output):
    frame = FRAME.drop(FRAME.index[9])
    (frame.to_csv if source == "in.csv" else frame.to_parquet)(source)
    assert run(f"fill {source} -o {output} --text b").status == 0
    written = tsem.read(output, text="b")
    assert written.count().tolist() == [120, frame["b"].count()]
