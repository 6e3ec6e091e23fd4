import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import tsem
from tests.data import gappy

FRAME = gappy(400, 2).round(2).rename_axis("time")
BAD = (np.arange(400) % 50 < 6) & FRAME["a"].notna().to_numpy()


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


def flagged(name):
    table = FRAME.assign(a=FRAME["a"] + 0.7 * BAD)
    table.insert(1, name, np.where(BAD, "B", "ok") if name == "quality" else 1 + 3 * BAD)
    table.to_csv("in.csv")
    return table


def test_flagged_readings_inform_nothing_and_come_back(run):
    table, clean = flagged("quality"), tsem.impute(FRAME.assign(a=FRAME["a"].mask(BAD)))
    done = run("fill in.csv -o out.csv --bad quality=B --flags --interval 0.9")
    out = read("out.csv")
    assert_allclose(out["a"], clean["a"].mask(BAD, table["a"]))
    assert_allclose(out["a_lower"][BAD], table["a"][BAD])
    assert (out["a_suspect"] == BAD).all()
    assert (out["a_filled"] == FRAME["a"].isna()).all()
    assert "--bad" not in done.err
    run("fill in.csv -o out.csv --bad quality=B --flags --refill-suspect")
    assert_allclose(read("out.csv")["a"], clean["a"])


def test_a_flag_column_is_offered(run):
    flagged("a_qc")
    assert "--bad a_qc=4" in run("fill in.csv -o out.csv").err
    assert "must be FLAG_COLUMN=CODES" in run("fill in.csv -o out.csv --bad qc=4").err


def test_a_second_run_keeps_the_fills_and_learns_nothing_from_them(run):
    FRAME[:300].to_csv("in.csv")
    run("fill in.csv -o first.csv --flags --interval 0.9")
    first = read("first.csv")
    pd.concat([first, FRAME[300:]]).to_csv("in.csv")
    for flags in ("", "--flags --interval 0.9"):
        assert run(f"fill in.csv -o out.csv {flags}").status == 0
        out = read("out.csv")
        assert list(out) == list(first)
        assert_allclose(out[:300], first)
        assert_allclose(out[["a", "b"]][300:], tsem.impute(FRAME)[300:])
        assert (out["b_filled"] == FRAME["b"].isna()).all()
        assert out["a_lower"][300:].isna().all() != bool(flags)


def test_a_flag_that_looks_like_a_measurement_is_not_filled(run):
    table = flagged("grade")
    table.drop(table.index[200]).to_csv("in.csv")
    assert run("fill in.csv -o out.csv --bad grade=4").status == 0
    out = read("out.csv")
    assert list(out) == list(table)
    assert out["grade"].isna().sum() == 1


def test_a_flag_judges_the_measurement_beside_it_and_not_a_setting(run):
    frame = gappy(80, 1).dropna().round(2)
    frame.insert(0, "flag", np.where(np.arange(len(frame)) % 11, "ok", "low battery"))
    frame.insert(0, "digits", 2)
    frame.to_csv("in.csv")
    assert "--bad 'flag=low battery'" in run("fill in.csv -o out.csv").err
    done = run("fill in.csv -o out.csv --flags --no-add-rows", "--bad", "flag=low battery")
    out = pd.read_csv("out.csv")
    assert "'flag' judges 'a'" in done.err
    assert (out["a_suspect"] == 1).equals(out["flag"] != "ok")


def test_a_calendar_label_is_no_flag(run):
    frame = gappy(80, 1).set_axis(pd.date_range("2018-03-01", periods=80))
    frame.assign(DayStatus=np.where(frame.index.day_of_week > 4, "Closed", "Open")).to_csv("in.csv")
    assert "--bad" not in run("fill in.csv -o out.csv").err
