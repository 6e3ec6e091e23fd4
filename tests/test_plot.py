import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import tsem
from tests.data import fill, fleet, gappy, quietly, sensors, told

NAMES = {"a": r"$\bad{$", "b": "_<b>"}
FRAME = gappy().rename(columns=NAMES)


@pytest.fixture(scope="module")
def imputer():
    return tsem.Imputer().fit(FRAME)


def line(ax, label):
    return next(each.get_ydata() for each in ax.lines if each.get_label() == label)


def test_every_figure_draws_with_names_as_text(imputer):
    settings, result = dict(mpl.rcParams), imputer.fill(FRAME)
    named = [
        result.plot(draws=2),
        tsem.plot.longest_gaps(result),
        tsem.plot.distributions(result),
        tsem.plot.gap_map(FRAME),
        tsem.plot.correlations(imputer),
        tsem.evaluate(FRAME, repeats=1).plot(),
    ]
    for figure in [*named, tsem.plot.gap_sizes(FRAME), tsem.plot.likelihood(imputer)]:
        picture = io.StringIO()
        figure.savefig(picture, format="svg")
        assert (NAMES["a"] in picture.getvalue()) == (figure in named)
    assert dict(mpl.rcParams) == settings


def test_the_stored_fills_are_drawn_and_truth_only_in_gaps():
    result, gap = fill(gappy(), method="draw"), gappy()["a"].isna()
    (ax,) = result.plot(columns="a", truth=sensors()).axes
    assert_allclose(line(ax, "filled")[gap], result.filled["a"][gap])
    assert_allclose(line(ax, "observed"), gappy()["a"])
    assert_allclose(line(ax, "truth"), sensors()["a"].where(gap))


def test_a_window_on_the_caller_s_axes(imputer):
    figure = Figure()
    ax = figure.add_subplot()
    assert (
        imputer.fill(FRAME).plot(columns="c", start="2024-01-03", end="2024-01-04", ax=ax) is figure
    )
    assert_allclose(line(ax, "observed"), FRAME["c"]["2024-01-03":"2024-01-04"])
    with pytest.raises(tsem.DataError, match="No row lies"):
        imputer.fill(FRAME).plot(start="2030")


def test_long_data_is_thinned_but_keeps_its_extremes(imputer):
    frame = gappy(30_000).rename(columns=NAMES)
    drawn = line(imputer.fill(frame).plot(columns="c").axes[0], "observed")
    assert len(drawn) <= 2400
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (frame["c"].min(), frame["c"].max())


def test_the_zoom_starts_with_the_longest_gap(imputer):
    title = tsem.plot.longest_gaps(imputer.fill(FRAME), 2).axes[0].get_title("left")
    assert title.endswith(f"a gap of {tsem.gaps(FRAME)['steps'].max()} steps")


def test_gap_sizes_show_count_and_cost():
    counts, costs = (
        sum(bar.get_width() for bar in ax.patches) for ax in tsem.plot.gap_sizes(FRAME).axes
    )
    assert (counts, costs) == (len(tsem.gaps(FRAME)), FRAME.isna().sum().sum())


@pytest.mark.parametrize("options", [{}, {"lags": 1}, {"model": "rowwise"}], ids=str)
def test_correlations_show_which_sensor_leads(options):
    lead = np.random.default_rng(0).standard_normal(501)
    frame = sensors(500, 2).assign(a=lead[1:], b=lead[:-1] + 0.1 * lead[:0:-1])
    image = tsem.plot.correlations(tsem.Imputer(**options).fit(frame), lags=[1]).axes[0].images[0]
    assert_allclose(image.get_array(), [[0, 0], [1, 0]], atol=0.15)


def test_groups_and_arrays():
    assert np.nanmin(line(fill(fleet(), groups="site").plot(group="z").axes[0], "observed")) > 200
    assert len(fill(gappy().to_numpy()).plot().axes) == 3


def test_the_group_with_most_fills_is_drawn_and_a_missing_letter_is_named_once(tmp_path):
    frame = pd.concat([sensors(p=1).assign(site="east"), gappy(p=1).assign(site="west")])
    with quietly():
        figure = fill(frame.rename(columns={"a": "강물"}), groups="site").plot()
    assert "west" in figure.axes[0].get_title("left")
    told("font lacks", figure.savefig, tmp_path / "p.png")
