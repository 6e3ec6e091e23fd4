import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.cli.browser import BROWSER, run_in_page
from tests.data import fill, gappy, minutes
from tsem._report import chart

HOSTILE = "</script><b onclick=x>x</b>"


@pytest.fixture
def page(run):
    frame = gappy(600).round(2)
    frame.iloc[100:140, 0] = frame.iloc[99, 0]
    frame.rename(columns={"b": HOSTILE, "c": r"$\nonsense{$"}).to_csv("in.csv")

    def write():
        assert run("fill in.csv -o o.csv --report r.html --plot p.svg").status == 0
        return Path("r.html").read_text(encoding="utf-8")

    return write


def test_the_report_opens_with_the_verdict_stands_alone_and_keeps_names_as_text(page):
    text = page()
    assert text.index("trust the fills?") < text.index("<h2>")
    assert "&lt;/script&gt;&lt;b onclick" in text
    assert "<b " not in text
    assert set(re.findall(r'(?:src|href)="(.{5})', text)) == {"data:"}


def test_without_plotly_the_page_keeps_its_pictures(page, monkeypatch):
    monkeypatch.setattr(chart, "find_spec", lambda _: None)
    text = page()
    assert "<script" not in text
    assert text.count("<img") > 4


def test_the_verdict_does_not_vouch_for_times_never_seen(run):
    frame = gappy(600, 2)
    frame.assign(b=frame["b"].iloc[::6]).to_csv("in.csv")
    run("fill in.csv -o o.csv --report r.html")
    assert "Unknown: it is read only about every 6 steps" in Path("r.html").read_text("utf-8")


def test_the_chart_coarsens_its_values_to_fit_its_room():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((60_000, 2)), minutes(60_000))
    filled = fill(tsem.hide(frame, "point", 0.01, 0), calibrate=False)._output.in_memory()
    room = len(chart.chart(filled, 0.9, 3_000_000)) - 100_000
    smaller = chart.chart(filled, 0.9, room)
    assert len(smaller) <= room
    assert '"rounded": true' in smaller


EXPLORE = """
const chart = document.getElementById("chart"), series = document.getElementById("series");
const span = () => chart.layout.xaxis.range.join();
await until(() => chart.on && chart.data);
const seen = { options: [...series.options].map((each) => each.text), whole: span() };
seen.traces = chart.data.map((each) => each.name);
const fills = chart.data.findIndex((each) => each.name === "filled");
seen.first = [chart.data[fills].x, chart.data[fills].y].map((own) => own.find((each) => each));

document.querySelector("#gaps button").click();
await until(() => span() !== seen.whole);
seen.jumped = span();

await Plotly.relayout(chart, { "xaxis.range": ["2024-01-13 12:00", "2024-01-14"] });
await until(() => chart.data.every((each) => each.x.length < 60));
const curveNumber = chart.data.findIndex((each) => each.name === "filled");
Plotly.Fx.hover(chart, [{ curveNumber, pointNumber: 3 }]);
await until(() => chart.querySelector(".hovertext"));
seen.hover = chart.querySelector(".hovertext").textContent;

series.selectedIndex = 1;
series.onchange();
await until(() => span() === seen.whole);
seen.second = chart.data.map((each) => each.name);
seen.injected = document.querySelectorAll("b").length;
seen.fetched = performance.getEntriesByType("resource").length;
return seen;
"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_the_chart_can_be_explored_in_a_browser(page, tmp_path):
    seen = run_in_page(page(), EXPLORE, tmp_path)
    assert seen["options"][:2] == ["a", HOSTILE]
    assert {"90% interval", "filled", "observed", "suspect"} <= set(seen["traces"])
    assert "suspect" not in seen["second"]
    written = pd.read_csv("o.csv", index_col=0, parse_dates=True)["a"]
    assert seen["first"][1] == pytest.approx(written[pd.Timestamp(seen["first"][0])], abs=0.01)
    start, end = map(pd.Timestamp, seen["jumped"].split(","))
    assert start < written.index[300] < written.index[330] < end < start + pd.Timedelta("5D")
    assert re.search(r"\d \(\d[\d.]* to \d[\d.]*\)", seen["hover"])
    assert "source: " in seen["hover"]
    assert (seen["injected"], seen["fetched"]) == (0, 0)


def test_the_report_gives_totals_and_capture_by_period(run):
    frame = gappy(240).round(2)
    frame.to_csv("in.csv")
    assert run("fill in.csv -o o.csv --report r.html").status == 0
    section = Path("r.html").read_text(encoding="utf-8").split("Totals by period")[1]
    row = re.search(r"2024-01-06</th>(.*?)</tr>", section, re.DOTALL)[1]
    capture, total, lower, upper, mean = re.findall(r"<td>(.*?)</td>", row)
    day = tsem.read("o.csv").loc["2024-01-06", "a"]
    assert capture == f"{frame.loc['2024-01-06', 'a'].count() / 24:.0%}"
    assert (float(total), float(mean)) == pytest.approx((day.sum(), day.mean()), 0.005)
    assert float(lower) < float(total) < float(upper)
