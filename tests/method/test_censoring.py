import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tsem
from tests.data import autoregression, hours, noticed, quietly, ring, told
from tsem._method.distributions.truncation import truncated_moments

RNG = np.random.default_rng(0)
FLOW = autoregression(RNG, 1500)
TRUTH = pd.DataFrame(
    {"flow": 10 + FLOW, "lead": np.exp(0.7 * FLOW + 0.5 * autoregression(RNG, 1500, 0.5))},
    hours(1500, name="time"),
).round(3)
LIMIT = round(TRUTH["lead"].quantile(0.6), 1)
GAPS = RNG.random(1500) < 0.15
UNDER = (TRUTH["lead"] < LIMIT) & ~GAPS
DATA = TRUTH.assign(lead=TRUTH["lead"].mask(UNDER | GAPS))
UPPER = pd.DataFrame({"lead": np.where(UNDER, LIMIT, np.nan)}, TRUTH.index)


def write(word):
    cells = TRUTH["lead"].astype(str).mask(UNDER, word).mask(GAPS, "")
    TRUTH.assign(lead=cells).to_csv("in.csv")


def held(result, cells):
    lower, upper = (np.asarray(each["lead"]) for each in result.interval(0.9))
    return TRUTH["lead"].between(lower, upper)[cells].mean()


@pytest.fixture(scope="module")
def result():
    return tsem.Imputer().fit(DATA, upper=UPPER).fill(DATA, upper=UPPER)


@pytest.mark.parametrize("limits", [(-np.inf, -1), (0.5, 2), (12, np.inf), (-np.inf, 40)])
def test_a_gaussian_is_cut_off_exactly(limits):
    mean, variance, _ = truncated_moments(
        np.ones(1), np.full(1, 4.0), np.array(limits, float)[:, None]
    )
    true = stats.truncnorm(*(np.array(limits) - 1) / 2, 1, 2)
    assert_allclose([*mean, *variance], true.stats(), rtol=1e-6)


def test_most_of_a_column_can_be_censored(result):
    for frame in (result.filled, *result.interval(0.99), *result.draws(3, 0)):
        assert frame["lead"][UNDER].between(0, LIMIT).all()
    assert result.filled["lead"][UNDER].mean() == pytest.approx(TRUTH["lead"][UNDER].mean(), 0.04)
    assert 0.86 < held(result, UNDER) < 0.94
    assert 0.85 < held(result, GAPS) < 0.95


def test_totals_and_pooled_slopes_are_fair(result):
    total = result.aggregate(n_draws=50)["lead"].iloc[0]
    assert total["lower"] < total["estimate"] < total["upper"]
    assert total["estimate"] == pytest.approx(TRUTH["lead"].sum(), 0.03)
    true, *drawn = (
        np.polyfit(own["flow"], np.log(own["lead"]), 1)[0] for own in (TRUTH, *result.draws(5, 0))
    )
    assert np.mean(drawn) == pytest.approx(true, 0.06)


def test_lower_is_the_same_mechanism():
    mirrored = tsem.impute(-DATA, lower=-UPPER, scale="linear")
    assert_allclose(
        -mirrored, tsem.impute(DATA, upper=UPPER, scale="linear", bounds=None), 0.1, 0.1
    )


def test_causal_fills_use_only_earlier_limits():
    imputer = tsem.Imputer(causal=True).fit(DATA, upper=UPPER)
    result = imputer.fill(DATA, upper=UPPER)
    assert_allclose(imputer.transform(DATA[:700], upper=UPPER), result.filled[:700], rtol=1e-6)
    assert 0.85 < held(result, UNDER | GAPS) < 0.95


def test_limits_come_in_any_form(result):
    some_rows = tsem.impute(dd.from_pandas(DATA, 1), upper=UPPER.dropna()).compute()
    assert_allclose(some_rows, result.filled, rtol=1e-6)
    data, upper = (pl.from_pandas(own.reset_index()) for own in (DATA, UPPER))
    assert_allclose(tsem.impute(data, upper=upper)["lead"], result.filled["lead"], rtol=1e-6)
    for form in (pd.Series.copy, pd.Series.to_numpy):
        assert (tsem.impute(form(DATA["lead"]), upper=form(UPPER["lead"]))[UNDER] <= LIMIT).all()


def test_each_group_has_its_own_limits(result):
    long = pd.concat([DATA.assign(site="a"), DATA.assign(site="b")])
    with quietly():
        filled = tsem.impute(long, groups="site", upper=pd.concat([UPPER, UPPER * np.nan]))["lead"]
    assert_allclose(filled[:1500], result.filled["lead"])
    assert (filled[1500:][UNDER] > LIMIT).mean() > 0.5


def test_a_network_keeps_to_limits():
    truth = ring(200)
    upper = (truth * 0 - 0.5).where(truth < -0.5)
    filled = tsem.impute(truth.mask(truth < -0.5), upper=upper)
    assert not (filled > upper).any(axis=None)
    assert (filled - truth).abs().sum().sum() < (upper - truth).abs().sum().sum() / 2


def test_a_limit_that_says_nothing_changes_nothing():
    data = TRUTH.assign(lead=(TRUTH["lead"] - 1).clip(0).mask(GAPS))
    free = tsem.impute(data, kinds="level")
    assert_allclose(tsem.impute(data, kinds="level", lower=data * 0), free, atol=1e-4)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"upper": UPPER.rename(columns={"lead": "zinc"})}, "names 'zinc'"),
        ({"upper": UPPER.shift(1, "3650D")}, "the data's index"),
        ({"upper": UPPER.astype(str)}, "must hold numbers"),
        ({"upper": UPPER, "lower": UPPER + 1}, "lower lies above upper in column 'lead'"),
    ],
)
def test_wrong_limits_are_refused(limits, cause):
    with pytest.raises(tsem.DataError, match=cause):
        tsem.impute(DATA, **limits)


def test_the_row_wise_model_says_that_it_cannot_learn_from_them():
    filled, (note,) = noticed(tsem.impute, DATA, upper=UPPER, model="rowwise")
    assert "biased" in note
    assert (filled["lead"][UNDER] <= LIMIT).all()


def test_limits_travel_with_a_frame_that_was_read(run, result):
    write(f"<{LIMIT}")
    frame, _ = noticed(tsem.read, "in.csv")
    assert_allclose(
        tsem.impute(frame),
        result.filled.mask((UPPER > 0), LIMIT).fillna(TRUTH).assign(flow=TRUTH["flow"]),
    )
    assert_allclose(tsem.impute(frame.assign(lead=frame["lead"].mask(UNDER))), result.filled)
    assert (tsem.impute(frame["lead"][100:900].mask(UNDER))[UNDER] < LIMIT).all()
    assert tsem.Imputer().fit(frame).fill(frame).summary()["longest_gap"]["lead"] < 8


def test_limits_stay_behind_when_the_unit_changes(run):
    write("BDL")
    frame, _ = noticed(tsem.read, "in.csv")
    assert (tsem.impute(frame)["lead"][UNDER] <= frame["lead"].min()).all()
    assert told("no longer fit", tsem.impute, 1000 * frame)["lead"].min() > 100


@pytest.mark.parametrize("word", ["ND", "n.d.", "bdl", "<LOD", f"< {LIMIT}"])
def test_the_command_keeps_their_spelling_or_estimates_them(run, word):
    write(word)
    done = run("fill in.csv -o out.csv --flags")
    out = pd.read_csv("out.csv", index_col=0, dtype=str, keep_default_na=False)
    assert (out["lead"][UNDER.to_numpy()] == word).all()
    assert ((out["lead_filled"] == "1") == GAPS).all()
    assert "censored" in done.err
    run(f"fill in.csv -o out.csv --flags --fill-censored --limit lead={LIMIT} --draws 1")
    for name in ("out.csv", "out_draw1.csv"):
        assert pd.read_csv(name)["lead"][UNDER.to_numpy()].between(0, LIMIT).all()
    assert pd.read_csv("out.csv")["lead_filled"].sum() == (UNDER | GAPS).sum()


def test_nd_among_ordinary_readings_is_no_data(run):
    TRUTH.assign(lead=TRUTH["lead"].astype(str).mask(GAPS, "ND")).to_csv("in.csv")
    assert "--limit" in run("fill in.csv -o out.csv").err
    assert (pd.read_csv("out.csv")["lead"][GAPS] > LIMIT).mean() > 0.3


def test_censored_cells_of_a_long_table_keep_to_their_site(run):
    cells = TRUTH["lead"].astype(str).mask(UNDER, "BDL")
    long = pd.concat(
        [
            TRUTH.assign(lead=cells, site="a"),
            (DATA[::-1].set_axis(DATA.index) + 50).assign(site="b"),
        ]
    )
    long[long.index < TRUTH.index[500]].to_csv("in.csv")
    for flag in ("--groups", "--across"):
        assert run(f"fill in.csv -o out.csv --fill-censored {flag} site").status == 0
        out = pd.read_csv("out.csv").groupby("site")["lead"]
        assert out.get_group("a")[UNDER.to_numpy()[:500]].max() < LIMIT + 0.1
        assert out.get_group("b").min() > 45
