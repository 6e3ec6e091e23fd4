import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import fleet, gappy
from tsem._files import writing

FRAME = gappy(200).round(2).rename_axis("time")


@pytest.fixture(autouse=True)
def station(run):
    FRAME.to_csv("in.csv")


def table(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def test_demo(run):
    assert run("demo -o out").status == 0
    assert table("out/pedestrians_filled.csv").notna().all(axis=None)
    assert Path("out/pedestrians.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["o.csv", "o.tsv", "o.csv.gz", "o.xlsx", "o.parquet"])
def test_every_format_holds_the_library_s_fills(run, name):
    exact = gappy(200).rename_axis("time")
    exact.to_csv("in.csv")
    done = run(f"fill in.csv -o {name}")
    assert (done.status, done.out) == (0, "")
    assert re.search(r"missing +filled +left open +longest gap", done.err)
    assert_allclose(tsem.read(name), tsem.impute(exact), rtol=1e-9)
    assert tsem.read(name).where(exact.notna()).to_numpy().tobytes() == exact.to_numpy().tobytes()


def test_readings_and_text_keep_their_spelling(run):
    lines = [
        f"{time};007;{a:.3f};a, b".replace(".", ",") for time, a in FRAME["a"].dropna().items()
    ]
    Path("in.csv").write_text("\n".join(["time;id;a;note", *lines[::-1]]))
    assert run("fill in.csv -o o.csv").status == 0
    written = Path("o.csv").read_text().splitlines()
    assert [line for line in written if line in lines] == lines
    assert (
        sum(bool(re.fullmatch(r"[-\d :]+;007;\d+,\d+;a, b", line)) for line in written)
        == len(written) - 1
        > len(lines)
    )
    run("fill in.csv -o o.csv --no-add-rows")
    assert Path("o.csv").read_text().splitlines()[1:] == lines


def test_flags_intervals_draws_and_options(run):
    assert (
        run(
            "fill in.csv -o o.csv --flags --interval 0.8 --draws 2 --seed 1 --max-gap a=5h "
            "--bounds b=19:21 --lags 1,24h --periods 1D --columns a,b"
        ).status
        == 0
    )
    result = (
        tsem.Imputer(
            max_gap={"a": "5h"},
            bounds={"b": (19, 21)},
            lags=[1, 24],
            periods=["1D"],
            columns=["a", "b"],
        )
        .fit(FRAME)
        .fill(FRAME)
    )
    written = table("o.csv")
    assert list(written.columns) == [
        *"abc",
        "a_lower",
        "a_upper",
        "b_lower",
        "b_upper",
        "a_filled",
        "b_filled",
    ]
    assert_allclose(written[["a_upper", "b_upper"]], result.interval(0.8)[1][["a", "b"]])
    assert_allclose(written["a_filled"], result.mask["a"])
    assert_allclose(table("o_draw2.csv"), result.draws(2, 1)[1])


def test_a_saved_model_is_reused(run):
    FRAME[-30:].to_csv("new.csv")
    run("fill in.csv -o o.csv --save-model m.tsem --lags 1")
    assert_allclose(
        table(io.StringIO(run("fill new.csv -o - --load-model m.tsem").out)),
        tsem.Imputer(lags=1).fit(FRAME).transform(FRAME[-30:]),
    )
    assert "--lags cannot differ" in run("fill new.csv -o - --load-model m.tsem --lags 2").err


def test_long_format_needs_groups(run):
    fleet([1, 2]).to_csv("long.csv")
    refused = run("fill long.csv -o o.csv")
    assert refused.status == 2
    assert "--groups site" in refused.err
    assert run("fill long.csv -o o.csv --groups site").status == 0
    assert_allclose(
        table("o.csv").query("site == 2")["a"], tsem.impute(fleet([1, 2]), groups="site")["a"][200:]
    )
    assert run("gaps long.csv --groups site").out.startswith("group,column")


def test_text_never_becomes_a_formula(run):
    FRAME.assign(note="=1+1").rename(columns={"a": "=A1"}).to_csv("in.csv")
    run("fill in.csv -o o.xlsx")
    sheet = openpyxl.load_workbook("o.xlsx").active
    assert [(cell.value, cell.data_type) for cell in (sheet["B1"], sheet["E2"])] == [
        ("=A1", "s"),
        ("=1+1", "s"),
    ]
    run("fill o.xlsx -o o.csv")
    assert (table("o.csv").columns[0], table("o.csv")["note"].iloc[0]) == ("'=A1", "'=1+1")


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failure_leaves_every_output_intact(run, monkeypatch, fault, status):
    def fail(frame, file, *_):
        file.write(b"half")
        raise fault

    monkeypatch.setattr(writing, "write_text", fail)
    for name in ("o.csv", "m.tsem"):
        Path(name).write_text("old")
    assert run("fill in.csv -o o.csv --save-model m.tsem").status == status
    assert {path.name: path.read_text()[:3] for path in Path().iterdir()} == {
        "in.csv": "tim",
        "o.csv": "old",
        "m.tsem": "old",
    }


def test_the_input_is_replaced_only_when_asked(run):
    Path("link.csv").symlink_to("in.csv")
    assert run("fill in.csv -o link.csv").status == 2
    assert table("in.csv").isna().any(axis=None)
    assert run("fill in.csv -o in.csv --overwrite-input").status == 0
    assert table("in.csv").notna().all(axis=None)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fill none.csv -o o.csv", "Cannot read none.csv"),
        ("fill in.csv", "--output"),
        ("fill in.csv -o o.docx", "format"),
        ("fill in.csv -o none/o.csv", "does not exist"),
        ("fill in.csv -o o.csv --plot p.txt", "picture"),
        ("fill in.csv -o o.csv --interval 90", "between 0 and 1"),
        ("fill in.csv -o o.csv --bounds wide", "--bounds"),
        ("fill in.csv -o o.csv --max-gap soon", "duration"),
        ("fill in.csv -o o.csv --columns q", "'q'"),
        ("fill in.csv -o o.csv --load-model in.csv", "not a tsem model"),
        ("gaps in.csv --na q=5", "no column 'q'"),
        ("evaluate in.csv --pattern storm", "blackout"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, line, cause):
    done = run(line)
    assert done.status == 2
    assert done.err.count("Error:") == 1
    assert cause in done.err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_gaps_and_evaluate(run):
    assert (
        pd.read_csv(io.StringIO(run("gaps in.csv").out))["steps"].sum() == FRAME.isna().sum().sum()
    )
    done = run("evaluate in.csv --tolerance a=9 --by-gap --plot check.png --repeats 2")
    assert "tsem beats a straight line on every column." in done.out
    assert "'a' stays within 9" in done.out
    assert Path("check.png").stat().st_size > 10_000


def test_the_help_is_grouped_with_the_most_used_first(run):
    text = run("fill --help").out
    assert text.index("Most used:") < text.index("-o, --output") < text.index("--lags")
    assert "Options:" not in text


def test_the_table_leaves_out_columns_that_needed_nothing(run):
    FRAME.assign(whole=np.cos(np.arange(len(FRAME)))).to_csv("in.csv")
    said = run("fill in.csv -o o.csv").err.splitlines()
    assert [line.split()[0] for line in said if line.endswith(" level")] == list(FRAME.columns)


def test_standard_streams_and_python_m():
    command = [sys.executable, "-m", "tsem"]
    done = subprocess.run(
        [*command, "fill", "-", "-o", "-"],
        input=FRAME.to_csv(),
        capture_output=True,
        text=True,
        check=True,
    )
    assert_allclose(table(io.StringIO(done.stdout)), tsem.impute(FRAME))
    assert tsem.__version__ in subprocess.check_output([*command, "--version"], text=True)
    assert "tsem fill station.dat" in subprocess.check_output([*command, "--help"], text=True)
