"""Every line of a file is a header, a row or counted, and every reading comes back."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import gappy, hours, noticed, sensors, told
from tsem._cli.fill import tables

FRAME = sensors(60, 2).round(2).rename_axis("time")
ROWS = FRAME.to_csv(date_format="%Y-%m-%d %H:%M", header=False).splitlines()
RECORDS = [{"time": t.isoformat(), "a": a, "b": b} for t, a, b in FRAME.itertuples()]


def spaced(rows):
    return [row.replace(",", "  ") for row in rows]


def changed(rows, places, change):
    return [change(row) if i in places else row for i, row in enumerate(rows)]


def fixed(align):
    return [
        f"{t:%Y-%m-%d %H:%M}  {a:{align}12.2f}  {b:{align}12.2f}" for t, a, b in FRAME.itertuples()
    ]


LAYOUTS = {
    "a remark after early rows": ["time,a,b", *ROWS[:5], ",,//clock set", *ROWS[5:]],
    "a log line that names the time": ["time,a,b", *ROWS[:5], "Time set,by hand", *ROWS[5:]],
    "log lines": ["time,a,b", *ROWS[:40], '"Power loss from 700101 0000"', *ROWS[40:]],
    "a dated log line": ["time,a,b", *ROWS[:40], "2024-01-02 15:20,Battery changed", *ROWS[40:]],
    "log lines by spaces": ["date time a b", *spaced(ROWS[:40]), "Restart 3", *spaced(ROWS[40:])],
    "trailing comments": ["time,a,b", *changed(ROWS, {0, 1, 30}, lambda row: row + ",checked")],
    "comments in the last cell": ["time,a,b", *changed(ROWS, {2, 9}, lambda row: row + " # wet")],
    "provisional": ["date time a b", *changed(spaced(ROWS), {58, 59}, lambda r: r + "* Not final")],
    "marks on all": ["time,a,b", *(row + "#" for row in ROWS)],
    "wider rows": ["time,a,b", *changed(ROWS, range(50, 60), lambda row: row + ",1.5,2.5")],
    "settings and no names": ["#1,Axis,0,Temp", "Serial,1234,7", "", *ROWS],
    "particulars and no names": ["NET ARM-1 36.6 -97.4 322.0 0.0 probe", *spaced(ROWS)],
    "units under the names": ["Date,a,b", "YYYY-MM-DD,degC,mm", *ROWS],
    "wrapped names": ["Date Time", "a b", *spaced(ROWS)],
    "right-aligned": [f"{'Date':10} Time   {'Air temp':>12}  {'Dew point':>12}", *fixed(">")],
    "left-aligned": [f"{'Date':10} Time   {'Air temp in':12}  Dew point", *fixed("<")],
    "names over two lines": [
        f"{'':16}  {'Air':>12}  {'Soil':>12}",
        f"{'Date':10} Time   {'temp C':>12}  {'temp C':>12}",
        *fixed(">"),
    ],
    "a clock without a colon": [
        "Date,Hour,a,b",
        *(re.sub(r" (..):(..)", r",\1\2 UTC", r) for r in ROWS),
    ],
    "a clock with a and p": [
        "Date,Time,a,b",
        *(f"{t:%Y-%m-%d,%I:%M}{'ap'[t.hour >= 12]},{a},{b}" for t, a, b in FRAME.itertuples()),
    ],
    "JSON lines": list(map(json.dumps, RECORDS)),
    "nested JSON": [json.dumps({"notes": [{"at": "2024-01-01"}], "site": [{"rows": RECORDS}]})],
    "JSON columns": [json.dumps({"hourly": pd.DataFrame(RECORDS).to_dict("list")}, indent=1)],
}


@pytest.mark.parametrize("lines", LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_every_reading_at_its_time(run, lines):
    Path("in.txt").write_text("\n".join(lines))
    frame = noticed(tsem.read, "in.txt")[0]
    assert frame.index.tz_localize(None).tolist() == FRAME.index.tolist()
    assert_allclose(frame.select_dtypes("float"), FRAME)
    if account := re.search("Lines: (.*)", frame.attrs["detected"]):
        assert sum(map(int, re.findall(r"\d+", account[1]))) == sum(map(bool, lines))
    assert run("fill in.txt -o out.csv").status == 0
    assert_allclose(noticed(tsem.read, "out.csv")[0].select_dtypes("float").iloc[:, :2], FRAME)


def test_names_of_fixed_width_keep_their_spaces_and_a_blank_cell_is_a_gap(tmp_path):
    lines = changed(
        LAYOUTS["names over two lines"], {9}, lambda row: row[:18] + 12 * " " + row[30:]
    )
    (tmp_path / "in.txt").write_text("\n".join(lines))
    assert tsem.read(tmp_path / "in.txt").count().to_dict() == {"Air temp C": 59, "Soil temp C": 60}


@pytest.mark.parametrize("header", ["time,a", "a,b"])
def test_rows_whose_cells_may_have_slipped_are_refused(tmp_path, header):
    rows = [row.replace(".", ",") for row in FRAME[["a"]].to_csv(header=False).splitlines()]
    (tmp_path / "in.csv").write_text("\n".join([header, *rows]))
    with pytest.raises(tsem.DataError, match="3 cells"):
        tsem.read(tmp_path / "in.csv")


def test_other_lists_and_a_cut_line_of_json_are_named(tmp_path):
    (path := tmp_path / "in.json").write_text(json.dumps({"x": RECORDS, "y": RECORDS[:9]}))
    assert len(told("and not 'y'", tsem.read, path)) == 60
    path.write_text("\n".join(map(json.dumps, RECORDS))[:-5])
    assert len(told("60, is cut short", tsem.read, path)) == 59


@pytest.mark.parametrize("site", ["Conceição", "Größe", "ÇÃO °C"])
def test_windows_1252_keeps_its_letters(tmp_path, site):
    FRAME.assign(site=site).to_csv(tmp_path / "in.csv", encoding="cp1252")
    assert noticed(tsem.read, tmp_path / "in.csv")[0]["site"].iloc[0] == site


def test_a_far_cell_of_a_workbook_is_named_and_costs_nothing(tmp_path):
    FRAME.to_excel(path := tmp_path / "in.xlsx")
    book = openpyxl.load_workbook(path)
    book.active["XFD100000"] = "checked"
    book.save(path)
    assert_allclose(told("XFD100000", tsem.read, path), FRAME)


@pytest.mark.parametrize(
    ("name", "flags", "is_filled"),
    [("time", "", False), ("time", "--zone Europe/Berlin", False), ("time (UTC)", "", True)],
)
@pytest.mark.parametrize("has_row", [False, True])
def test_the_skipped_hour_is_a_gap_only_on_a_fixed_clock(run, name, flags, is_filled, has_row):
    frame, skipped = sensors(200, 2).set_axis(hours(200, "2024-03-27")), "2024-03-31 02:00"
    frame.loc[skipped] = np.nan
    (frame if has_row else frame.dropna()).rename_axis(name).to_csv("in.csv")
    done = run(f"fill in.csv -o out.csv {flags}")
    assert pd.read_csv("out.csv")["a"].count() == 199 + is_filled, done.err


def test_a_clock_that_cannot_be_read_is_not_offered_as_groups(run):
    rows = [f"{t:%Y-%m-%d},{t.hour} Uhr{t.minute:02},{a}" for t, a in sensors(480)["a"].items()]
    Path("in.csv").write_text("\n".join(["day,when,a", *rows]).replace(" Uhr00", ".00 Uhr"))
    done = run("fill in.csv -o out.csv")
    assert (done.status, "--groups" in done.err, "'when'" in done.err) == (2, False, True)


def test_the_advised_groups_keep_one_rare_second_sensor_apart(run):
    parts = [FRAME.assign(site=f"s{i}", sensor="x") for i in range(11)]
    pd.concat([*parts, (FRAME + 9).assign(site="s0", sensor="y")]).to_csv("in.csv")
    assert "--groups site,sensor." in run("fill in.csv -o out.csv").err
    assert "--groups sensor." in run("fill in.csv -o out.csv --groups site --lags 1").err


def test_a_logger_s_table_number_is_no_reading(run):
    rows = [f"101,{t:%Y,%j,%H%M},{a:.2f}" for t, a in gappy(240)["a"].dropna().items()]
    daily = [f"124,2024,{day},0000,12.5" for day in range(2, 11)]
    Path("in.dat").write_text("\n".join(sorted(rows + daily, key=lambda row: row[4:])))
    assert "--groups column_1" in run("fill in.dat -o out.csv").err
    assert run("fill in.dat -o out.csv --groups column_1").status == 0
    assert pd.read_csv("out.csv")["column_1"].value_counts().to_dict() == {101: 240, 124: 9}


@pytest.mark.parametrize(("step", "rows"), [("h", 944), ("s", 400)])
def test_two_visits_weeks_apart_are_an_ordinary_file(run, step, rows):
    starts = ("2024-05-01", "2024-06-01")
    index = [pd.date_range(start, periods=200, freq=step) for start in starts]
    gappy(400, 2).set_axis(index[0].append(index[1])).to_csv("in.csv")
    done = run("fill in.csv -o out.csv")
    assert "the file's 400 rows" in done.err
    assert pd.read_csv("out.csv").count().tolist() == [rows] * 3


def test_several_rows_to_a_stamp_are_filled(run):
    gappy(500, 1).set_axis(hours(100).repeat(5)).to_csv("in.csv")
    assert "Timestamps are repeated" in run("fill in.csv -o out.csv").err
    assert pd.read_csv("out.csv")["a"].count() == 500


def test_a_file_s_own_suspect_column_stays(run):
    frame = gappy(240, 1).assign(a_suspect="no")
    frame.iloc[100, 0] = 500
    frame.to_csv("in.csv")
    assert run("fill in.csv -o out.csv --flags").status == 0
    out = pd.read_csv("out.csv")
    assert (set(out["a_suspect"]), out["a_set_aside"].sum()) == ({"no"}, 1)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table[1:],
        lambda table: table.round({"a": 1}),
        lambda table: table.shift(freq="min"),
    ],
    ids=["a row", "a digit", "the times"],
)
def test_an_output_that_lost_something_is_not_written(run, monkeypatch, spoil):
    FRAME.to_csv("in.csv")
    monkeypatch.setattr(tables, "with_extras", lambda table, *_, **__: spoil(table))
    done = run("fill in.csv -o out.csv")
    assert (done.status, "nothing was written" in done.err) == (2, True)
    assert not Path("out.csv").exists()
