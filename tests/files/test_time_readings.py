"""Where a time can be read in several ways, the axis decides."""

import io

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import noticed

HOURS = pd.date_range("2019-06-13 15:00", periods=80, freq="h")


def read(header, times, spell, **options):
    values = np.random.default_rng(0).normal(50, 3, len(times)).round(2)
    lines = [header, *(f"{spell(time)},{value}" for time, value in zip(times, values, strict=True))]
    frame, notes = noticed(tsem.read, io.BytesIO("\n".join(lines).encode()), **options)
    return frame, " ".join(notes)


@pytest.mark.parametrize("header", ["", "year,period,v", "year,month,v"])
def test_a_year_and_a_month_are_months(header):
    months = pd.date_range("2001-04", periods=60, freq="MS")
    assert read(header, months, lambda t: f"{t.year},{t.month}")[0].index.tolist() == list(months)


def test_the_months_of_one_year_could_be_days():
    months = pd.date_range("2001", periods=12, freq="MS")
    assert "could as well" in read("", months, lambda t: f"{t.year},{t.month}")[1]


@pytest.mark.parametrize(
    ("first", "last", "is_said"),
    [(1942, 1950, True), (1921, 1990, True), (1955, 2020, True), (1995, 2004, False)],
)
def test_two_digit_years_run_in_order_and_not_into_the_future(first, last, is_said):
    months = pd.date_range(f"{first}-01-31", f"{last}-12-31", freq="ME")
    frame, said = read("day,v", months, lambda t: f"{t:%d-%b-%y}")
    assert frame.index.tolist() == list(months)
    assert ("two-digit" in said) == is_said


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("day,clock,half,v", "%m/%d/%Y,%I:%M:%S,%p", {}),
        ("day,clock,half,v", "%m/%d/%Y,%I:%M,%p", {"time": ["day", "clock"]}),
        ("day,hour,half,v", "%Y-%m-%d,%I,%p", {"time": ["day", "hour", "half"]}),
        ("stamp,half,v", "%Y-%m-%d %I:%M,%p", {}),
        ("stamp,v", "%Y-%m-%d %I:%M", {}),
    ],
)
def test_a_twelve_hour_clock(header, form, options):
    frame, said = read(header, HOURS, lambda t: t.strftime(form), **options)
    assert (frame.index.tolist(), list(frame)) == (list(HOURS), ["v"])
    assert ("no AM or PM" in said) == ("%p" not in form)


@pytest.mark.parametrize("order", [1, -1])
def test_the_midnight_that_closes_a_day(order):
    eve = pd.Timedelta("1s")
    frame, said = read("stamp,v", HOURS[::order], lambda t: f"{t - eve:%Y-%m-%d} {t:%H:%M}")
    assert frame.index.tolist() == list(HOURS)
    assert "24:00" in said


def test_rows_out_of_order_are_pointed_out():
    times = HOURS[np.r_[0:30, 50:80, 30:50]]
    assert "jumps back at 1 line, first at line 62" in read("stamp,v", times, str)[1]


def test_text_around_every_date_is_passed_over_and_a_refusal_shows_a_cell():
    days = pd.date_range("2015-02-01", periods=45)
    assert read("when,v", days, lambda t: f"S-{t:%d/%m/%Y} x")[0].index.tolist() == list(days)
    with pytest.raises(tsem.DataError, match="'when' has 'week 5' on line 2") as refusal:
        read("when,v", days, lambda t: f"week {t.week}", time="when")
    assert "time=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("names", "spell"),
    [
        (",", lambda t: f"{t.month_name() if t.day == 1 else ''},{t.day}"),
        ("Month,Day", lambda t: f"{t.month},{t.day}"),
        ("Day", lambda t: f"{t.day_of_year}"),
    ],
)
def test_a_column_for_each_year(tmp_path, names, spell):
    days = pd.date_range("2013-01-01", "2015-12-31")
    series = pd.Series(np.random.default_rng(0).normal(20, 2, len(days)).round(2), days)
    rows = [
        [spell(t), *(str(series[t.replace(year=year)]) for year in (2013, 2014, 2015))]
        for t in days[:365]
    ]
    (path := tmp_path / "in.csv").write_text(
        "\n".join([f"{names},2013,2014,2015", *map(",".join, rows)])
    )
    with pytest.raises(tsem.DataError, match="unfold=True"):
        tsem.read(path)
    assert tsem.read(path, unfold=True)["value"].to_dict() == series.to_dict()


@pytest.mark.parametrize(("code", "is_gap"), [(-0.99, True), (-0.5, False)])
def test_a_negative_code_in_a_positive_column(tmp_path, code, is_gap):
    spread = np.random.default_rng(0).uniform(0.05, 0.6, 80).round(2)
    spread[:20] = code
    pd.Series(spread, HOURS, name="v").to_csv(tmp_path / "in.csv")
    frame, (said,) = noticed(tsem.read, tmp_path / "in.csv")
    assert (frame["v"].isna().sum(), str(code) in said) == (20 * is_gap, True)
