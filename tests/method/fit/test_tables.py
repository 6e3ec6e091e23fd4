import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import tsem
from tests.data import autoregression, gappy, quietly

COVARIANCE = np.array([[2.0, 1.2, 0.5], [1.2, 1.5, -0.3], [0.5, -0.3, 1.0]])


def holed(x, share, rng):
    return np.where(rng.random(x.shape) < share, nan, x)


def after(iterations, table, **options):
    with pytest.warns(tsem.DataWarning, match="did not converge"):
        return tsem.fit_gaussian(np.array(table), max_iter=iterations, tol=0, **options)


def test_worked_five_rows():
    table = [
        (nan, 4.605047, 5.8303953),
        (7.595643, 1.754275, 1.8826819),
        (4.047683, -1.791576, nan),
        (-1.672295, -3.434457, 2.1768536),
        (2.904052, -3.906055, -4.6161726),
    ]
    fit = after(27, table)
    assert (fit.n_iter, fit.converged) == (27, False)
    assert_allclose(fit.filled[[0, 2], [0, 2]], [9.421729, -1.422140], atol=2e-6)
    assert_allclose(fit.mean, [4.459362, -0.554553, 0.770324], atol=2e-6)
    upper = [14.929406, 11.245085, 5.850901, 10.601760, 9.078100, 12.528246]
    assert_allclose(fit.covariance[np.triu_indices(3)], upper, atol=5e-6)


@pytest.mark.parametrize(("iterations", "fill"), [(1, 2.58), (2, 2.20), (3, 1.87), (500, -1)])
def test_worked_plugin(iterations, fill):
    fit = after(iterations, [(nan, 2), (2, 5), (4, 7)], e_step="plugin")
    assert fit.filled[0, 0] == pytest.approx(fill, abs=0.006)


@pytest.mark.parametrize(("e_step", "variance"), [("plugin", 0.558), ("exact", 0.605)])
def test_worked_one_iteration(e_step, variance):
    fit = after(1, [(nan, 0, 3), (7, 2, 6), (5, 1, 2), (nan, nan, 5)], e_step=e_step)
    assert_allclose(fit.filled[[0, 3, 3], [0, 0, 1]], [5.73, 6.4, 1.3], atol=0.005)
    assert_allclose(fit.mean, [6.03, 1.075, 4], atol=0.005)
    assert fit.covariance[0, 0] == pytest.approx(variance, abs=0.001)


def test_two_columns_reach_the_closed_form():
    x, y = np.random.default_rng(0).multivariate_normal([1, 2], COVARIANCE[:2, :2], 200).T
    complete = x < 1.5
    fit = tsem.fit_gaussian(np.column_stack([x, np.where(complete, y, nan)]), tol=1e-14)
    slope = np.polyfit(x[complete], y[complete], 1)[0]
    assert fit.mean[1] == pytest.approx(
        y[complete].mean() + slope * (x.mean() - x[complete].mean()), abs=1e-5
    )


def test_known_parameters_are_recovered_and_frames_keep_their_labels():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        holed(rng.multivariate_normal([1, 2, 3], COVARIANCE, 8000), 0.3, rng), columns=[*"abc"]
    ).assign(note="text")
    fit = tsem.fit_gaussian(frame)
    assert fit.converged
    assert_allclose(fit.mean[[*"abc"]], [1, 2, 3], atol=0.05)
    assert_allclose(fit.covariance, COVARIANCE, atol=0.08)
    assert fit.filled.where(frame.notna()).equals(frame)
    empty = frame[[*"abc"]].isna().all(axis=1)
    assert_allclose(fit.filled.loc[empty, "a"], fit.mean["a"])


@given(st.integers(40, 80), st.integers(1, 4), st.floats(0, 0.3), st.integers(0, 999))
def test_likelihood_is_the_observed_density_and_never_falls(n, p, share, seed):
    rng = np.random.default_rng(seed)
    x = holed(rng.standard_normal((n, p)) @ (np.eye(p) + 0.4), share, rng)
    earlier, later = after(5, x), after(6, x)
    assert (np.diff(later.loglik) > -1e-8).all()
    rows = [(row[seen], seen) for row, seen in zip(x, ~np.isnan(x), strict=True) if seen.any()]
    density = sum(
        multivariate_normal.logpdf(row, earlier.mean[seen], earlier.covariance[np.ix_(seen, seen)])
        for row, seen in rows
    )
    assert later.loglik[-1] == pytest.approx(density)


def test_stopping_does_not_depend_on_units():
    rng = np.random.default_rng(2)
    x, units = (
        holed(rng.multivariate_normal([0, 0, 0], COVARIANCE, 100), 0.2, rng),
        np.array([1e-9, 1, 1e9]),
    )
    plain, scaled = tsem.fit_gaussian(x), tsem.fit_gaussian(x * units)
    assert plain.n_iter == scaled.n_iter
    assert_allclose(scaled.filled / units, plain.filled, atol=1e-9)


def test_rank_levels_the_small_eigenvalues():
    rng = np.random.default_rng(3)
    x = holed(
        rng.standard_normal((500, 2)) @ rng.standard_normal((2, 6))
        + 0.3 * rng.standard_normal((500, 6)),
        0.1,
        rng,
    )
    assert_allclose(
        np.linalg.eigvalsh(tsem.fit_gaussian(x, rank=2).covariance)[:4], 0.09, rtol=0.15
    )
    for covariance in tsem.fit_mixture(
        x, 2, rank=2, n_init=1, random_state=0, tol=1e-3
    ).covariances:
        assert np.ptp(np.linalg.eigvalsh(covariance)[:4]) < 1e-9


def test_singular_tables_are_fitted():
    x = np.random.default_rng(4).standard_normal(50)
    table = np.column_stack([x, 2 * x + 1, np.full(50, 7.0)])
    table[:5, 1] = table[8, 2] = nan
    with quietly():
        fit = tsem.fit_gaussian(table)
    assert_allclose(fit.filled[:5, 1], 2 * x[:5] + 1, atol=1e-4)
    assert fit.filled[8, 2] == pytest.approx(7)


def test_mixture_gives_each_class_its_own_weights():
    rng = np.random.default_rng(5)
    x = np.vstack(
        [
            rng.multivariate_normal([0, 0, 0], COVARIANCE, 1500),
            rng.multivariate_normal([8, 8, 8], np.eye(3) / 4, 500),
        ]
    )
    fit = tsem.fit_mixture(holed(x, 0.2, rng), 2, random_state=0)
    large, small = np.argsort(-fit.weights)
    assert fit.weights[large] == pytest.approx(0.75, abs=0.01)
    assert_allclose(fit.means[small], 8, atol=0.1)
    assert_allclose(fit.covariances[large], COVARIANCE, atol=0.2)
    assert_allclose(fit.covariances[small], np.eye(3) / 4, atol=0.06)
    assert_allclose(fit.responsibilities.sum(axis=1), 1)
    assert (np.diff(fit.loglik) > -1e-7).all()


def test_restarts_keep_the_best_likelihood():
    x = np.random.default_rng(6).uniform(size=(150, 2))
    one, many = (tsem.fit_mixture(x, 5, n_init=count, random_state=1, tol=1e-3) for count in (1, 8))
    assert many.loglik[-1] > one.loglik[-1]


def test_an_empty_column_is_named():
    with pytest.raises(tsem.DataError, match="'b' has no values"):
        tsem.fit_gaussian(pd.DataFrame({"a": [1.0, 2.0], "b": nan}))


@pytest.mark.parametrize("lags", [0, 1, [2, 24]])
def test_fold_undoes_the_lag_matrix_whatever_the_rows(lags):
    frame = gappy()
    for rows in (frame, frame.drop(frame.index[50:53])[::-1], pd.concat([frame, frame[:9] + 1])):
        with quietly():
            assert tsem.fold(tsem.lag_matrix(rows, lags)).equals(rows)


def test_fold_weighs_a_fits_copies_by_their_precisions():
    """In an AR(1), the middle copy has both neighbours, and the outer ones only one each."""
    series = pd.Series(autoregression(np.random.default_rng(0), 20_000, 0.8), name="x")
    series[[99, 100, 101]] = 2, np.nan, 1
    fit = tsem.fit_gaussian(tsem.lag_matrix(series))
    copies, precisions = np.array([0.8 / 1.64 * 3, 0.8 * 2, 0.8 * 1]), np.array([1.64, 1, 1])
    folded = tsem.fold(fit)["x"]
    assert folded[100] == pytest.approx(copies @ precisions / precisions.sum(), abs=0.015)
    assert tsem.fold(fit.filled)["x"][100] == pytest.approx(copies.mean(), abs=0.015)
    assert folded.drop(100).equals(series.drop(100))


def test_fold_refuses_what_is_no_lag_matrix():
    matrix = tsem.lag_matrix(gappy())
    for other in (gappy(), matrix.to_numpy(), matrix.iloc[:, 1:], tsem.fit_gaussian(gappy())):
        with pytest.raises(tsem.DataError, match="as lag_matrix gives it"):
            tsem.fold(other)
