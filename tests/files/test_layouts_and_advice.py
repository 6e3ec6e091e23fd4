"""Layouts of tables and reports, and advice that has been tried."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import noticed


@pytest.fixture
def read(tmp_path):
    def read_lines(lines, **options):
        (tmp_path / "in.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return noticed(tsem.read, tmp_path / "in.csv", **options)[0]

    return read_lines


@pytest.mark.parametrize("year", ["{}", "Y{}", "{0} [YR{0}]"])
@pytest.mark.parametrize("places", [["Marseille", "Augsburg", "Lund"], ["4711", "4712", "815"]])
def test_a_row_for_each_place_unfolds_as_advised(read, year, places):
    lines = ["Place," + ",".join(map(year.format, range(1990, 2010)))]
    lines += [
        f"{name}," + ",".join(f"{i + k / 4}" for k in range(20)) for i, name in enumerate(places)
    ]
    with pytest.raises(tsem.DataError, match="unfold=True"):
        read(lines)
    frame = read(lines, unfold=True)
    assert frame[frame["Place"] == places[1]].loc["1994-01-01", "value"] == 2


def test_sets_of_days_unfold_side_by_side(read):
    days = range(1, 32)
    lines = ["Year,Month," + ",".join(f"Tmin{day},Tmax{day}" for day in days)]
    lines += [
        f"2021,{month}," + ",".join(f"{day}.5,{day + month}.5" for day in days)
        for month in (1, 2, 3)
    ]
    frame = read(lines, unfold=True)
    assert (len(frame), frame.loc["2021-02-05", ["value", "Tmax"]].tolist()) == (90, [5.5, 7.5])


@pytest.mark.parametrize("first", [622, 1659, 1749, 1990])
def test_year_and_month_need_no_header(read, first):
    frame = read([f"{first + i // 12} {i % 12 + 1} {i % 7}.5" for i in range(120)])
    assert (frame.index[13].year, frame.index[13].month) == (first + 1, 2)
    assert len(noticed(tsem.impute, frame.drop(frame.index[50]), add_rows=True)[0]) == 120


def test_a_short_header_names_the_first_columns(read):
    lines = ["Date,Level", *(f"2022-05-{i + 1:02},{i}.5,7,0.25,0.5" for i in range(20))]
    assert read(lines)["Level"].iloc[2] == 2.5


@pytest.mark.parametrize("colon", [":", ""])
@pytest.mark.parametrize("padding", [",,", ""])
def test_dates_among_the_settings_are_no_rows(read, colon, padding):
    lines = [
        f"{name}{colon},20/05/2022{padding}" for name in ("Start date", "End date", "Printed date")
    ]
    lines += [f"Setting {i}{colon},on{padding}" for i in range(40)] + ["Line,Date,Time,Moves"]
    lines += [f"{i + 1},20/05/2022,10:{i:02}:00,{i * 7 % 50}" for i in range(60)]
    assert list(read(lines)["Moves"][:3]) == [0, 7, 14]


def test_minus_one_pads_a_count_but_is_a_frost(read, rng):
    def lowest(values):
        days = pd.date_range("2020", periods=len(values))
        return read(["day,x", *(f"{a:%F},{b}" for a, b in zip(days, values, strict=True))])[
            "x"
        ].min()

    assert lowest(np.append([-1] * 60, rng.poisson(3, 200))) == 0
    assert lowest(np.repeat(np.arange(-1, 9), 30)) == -1


@pytest.mark.parametrize(
    "lines",
    [
        ["when,x", *(f"day {i} of May,{i}.5" for i in range(20))],
        ["date,x", *(f"2024-01-{i + 20},{i}.5" for i in range(20))],
        ["a,b", *(f"{i * 7 % 5}.5,{i * 3 % 7}.5" for i in range(20))],
    ],
)
def test_advice_that_would_fail_is_not_given(read, lines):
    with pytest.raises(tsem.DataError, match=r"These options bear on it: .*time_format") as error:
        read(lines)
    assert not re.search(r"\w=", str(error.value))


def test_the_advised_group_is_no_quality_code_and_added_rows_keep_their_labels(run):
    lines = ["date,version,river,flow,flow_status"]
    for i, day in enumerate(pd.date_range("2021-03-01", periods=90).delete([20, 21])):
        lines += [
            f"{day:%F},1,Elbe,{20 + i % 7}.5,0",
            f"{day:%F},2,Elbe,{20 + i % 5}.5,{1 + i // 15 % 2}",
        ]
    lines[5] = lines[5].replace("Elbe", "")
    Path("in.csv").write_text("\n".join(lines))
    assert "--groups version" in run("fill in.csv -o out.csv").err
    for flag in ("--groups", "--across"):
        assert run(f"fill in.csv -o out.csv {flag} version").status == 0
        added = pd.read_csv("out.csv", index_col=0).loc["2021-03-21"]
        assert sorted(zip(added["version"], added["river"], strict=True)) == [
            (1, "Elbe"),
            (2, "Elbe"),
        ]
