"""A long void is not solved, but gets the same answers as if it were."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import gappy, quietly
from tests.method.fit.test_joint import problem
from tsem._method.fit.inference import missing_cells
from tsem._method.fit.inference.smoother import Smoother
from tsem._method.fit.inference.voids import Abridged, find_voids


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("void", [slice(0, 2500), slice(100, 2900), slice(500, None)])
@pytest.mark.parametrize("lags", [(), (1, 2, 5)])
def test_the_abridged_smoother_agrees_with_the_whole_one(phases, void, lags):
    stretch, dynamics = problem(3000, 2, lags, 0.2, 1, phases)
    stretch.x[void] = np.nan
    scale = np.tile([1.0, 1.5], (3000, 1)) * (1 + stretch.phase[:, None])
    (found,) = find_voids(stretch, dynamics, is_cyclic=True)
    assert found.resumed - found.cut > 1500
    short, whole = Abridged(stretch, dynamics, scale, [found]), Smoother(stretch, dynamics, scale)
    assert_allclose(short.residuals, whole.residuals, atol=1e-3)
    assert_allclose(short.marginals(), whole.marginals(), atol=1e-3)


def test_a_model_that_never_forgets_is_solved_whole():
    stretch, dynamics = problem(3000, 1, (1,), 0.2, 1)
    stretch.x[100:2900] = np.nan
    walk = replace(dynamics, coefficients=np.array([[[0.9999], [0.0], [0.0]]]))
    assert find_voids(stretch, walk, is_cyclic=False) == []


def test_the_pauses_of_a_logger_are_filled_without_being_solved(monkeypatch):
    frame = gappy(1200, 3)
    frame.index += pd.to_timedelta(np.arange(1200) // 400 * 24 * 400, "h")
    sizes, begin = [], missing_cells.MissingCells.__init__

    def counting(self, stretch, shifts):
        sizes.append(len(stretch.x))
        begin(self, stretch, shifts)

    monkeypatch.setattr(missing_cells.MissingCells, "__init__", counting)
    with quietly():
        result = tsem.Imputer(add_rows=True).fit(frame).fill(frame)
    assert max(sizes) < len(result.filled) / 3
    middle = result.filled.iloc[4000:6400, 0]
    assert middle.groupby(middle.index.hour).mean().idxmax() in (5, 6, 7)
    assert result.std.iloc[5000, 0] == pytest.approx(1.0, rel=0.4)
