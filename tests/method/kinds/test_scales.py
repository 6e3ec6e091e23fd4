"""Hidden readings choose a scale, and it is safe outside its range."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tsem
from tests.data import autoregression, holed, hours, quietly
from tsem._method.distributions.scale import fit_scale

RNG = np.random.default_rng(0)
DRIVER, NOISE = autoregression(RNG, 1500), RNG.normal(size=1500)


@pytest.mark.parametrize("choice", ["auto", "sqrt", "log"])
def test_a_reading_under_the_range_lies_hardly_farther_out_than_on_a_linear_scale(choice):
    readings = np.exp(DRIVER)
    scale, sds = fit_scale(readings, choice, None, 1), np.array([1, 10, 1000])
    below = readings.min() - sds * readings.std()
    assert_allclose(scale.forward(readings.min(keepdims=True)) - scale.forward(below), 1 + sds)
    values = np.r_[below, readings.min() - 1e-4, 2, 1e4]
    assert_allclose(scale.inverse(scale.forward(values)), values)


def scale_of(column, driver):
    frame = holed(pd.DataFrame({"y": column, "x": driver}, hours(1500)), 0.05)
    with quietly():
        return tsem.Imputer(calibrate=False).fit(frame).scales_["y"]


def test_a_skewed_column_that_is_linear_in_its_driver_stays_linear():
    driver = np.exp(0.8 * DRIVER)
    assert scale_of(driver - 3 + 0.02 * NOISE, -driver) == "linear"
    assert scale_of(driver - 3 + 0.02 * NOISE, NOISE) == "sqrt"


def test_a_mildly_skewed_column_that_is_exponential_in_its_driver_gets_a_logarithm():
    assert scale_of(np.exp(0.09 * DRIVER + 0.001 * NOISE), DRIVER) == "log"
    assert scale_of(np.exp(0.09 * DRIVER + 0.001 * NOISE), NOISE) == "linear"
