import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tsem._method.fit.inference.banded import Band, BandedMatrix
from tsem._method.series.running import nearby


@given(st.integers(1, 500), st.sampled_from([1, 5, 40, 300]), st.integers(0, 999))
def test_a_band_of_any_shape_equals_the_dense_matrix(size, widest, seed):
    rng, cells = np.random.default_rng(seed), np.arange(size)
    stops = np.maximum.accumulate(np.minimum(cells + rng.integers(1, widest + 1, size), size))
    matrix, dense = BandedMatrix(Band(stops)), np.eye(size)
    matrix.add_entries(cells, cells, np.ones(size))
    for first in rng.integers(size, size=20):
        effect = rng.standard_normal((stops[first] - first, 2))
        matrix.add(first, effect @ effect.T)
        dense[first : stops[first], first : stops[first]] += effect @ effect.T

    assert matrix.factor() == pytest.approx(np.linalg.slogdet(dense)[1])
    root, b = np.linalg.cholesky(dense), rng.standard_normal((size, 2))
    assert_allclose(root @ matrix.solve_lower(b), b, atol=1e-9)
    assert_allclose(root.T @ matrix.solve_upper(b), b, atol=1e-9)
    matrix.invert()
    rows, columns = np.nonzero(np.tril(cells[:, None] < stops))
    found = matrix.table.take(rows * matrix.band.width + matrix.band.column_starts[columns])
    assert_allclose(found, np.linalg.inv(dense)[rows, columns], atol=1e-9)


@given(st.integers(1, 60), st.sampled_from([1.5, 96]), st.booleans())
def test_fading_sums_equal_their_definition(n, memory, causal):
    values = np.random.default_rng(n).standard_normal((2, 3, n))
    ahead = np.arange(n) - np.arange(n)[:, None]
    weights = np.exp(-np.abs(ahead) / memory) * (ahead > 0 if causal else ahead != 0)
    assert_allclose(nearby(values, memory, causal), values @ weights, atol=1e-10)
