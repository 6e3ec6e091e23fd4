"""The promises that hold for any frame at all."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tsem
from tests.data import station


def _spoil(rng, column, other):
    n, values = len(column), column.copy()
    start, length = rng.integers(n), rng.integers(1, n // 4 + 2)
    match rng.integers(11):
        case 0:
            values[rng.permutation(n)[rng.integers(1, 12) :]] = np.nan
        case 1:
            values[rng.integers(n, size=3)] = rng.choice([9999, -9999, 0, 1e12])
        case 2:
            values[: rng.choice([n // 2, n])] = rng.choice([0, 5])
        case 3:
            values = 2 * other + rng.choice([0, 1e-7, 1e-3]) * rng.standard_normal(n)
        case 4:
            values[start : start + length] = rng.choice([0, 85, values[start]])
        case 5:
            values[n // 2 :] += rng.choice([-30, 30])
        case 6:
            values = values.clip(*np.nanquantile(values, [0.3, 0.9]))
        case 7:
            values = 60.0 * np.arange(n)
    return values


def messy_case(seed):
    """Give a frame to fit, one to fill, and the options."""
    rng = np.random.default_rng(seed)
    source = station(int(rng.choice([12, 40, 200, 600])), seed)
    names = rng.permutation(list(source))[: rng.integers(1, 6)].tolist()
    columns = {name: _spoil(rng, source[name].to_numpy(), source["a"].to_numpy()) for name in names}
    frame = pd.DataFrame(columns, source.index)
    if rng.random() < 0.4:
        frame["total"] = _spoil(
            rng, frame.iloc[:, :2].sum(axis=1).to_numpy(), source["a"].to_numpy()
        )
    frame = tsem.hide(frame, str(rng.choice(["point", "outage", "blackout"])), 0.15, seed)
    options = {"causal": rng.random() < 0.2, "robust": rng.random() < 0.9}
    if rng.random() < 0.2:
        options["kinds"] = {names[0]: rng.choice(["state", "amount", "counter", "held", "angle"])}
    if rng.random() < 0.4:
        options["bounds"] = (1.0, float(rng.choice([3, 21, 6000])))
    half = len(frame) // 2
    return (frame, frame, options) if rng.random() < 0.5 else (frame[:half], frame[half:], options)


def check_promises(seed):
    fitted, frame, options = messy_case(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", tsem.DataWarning)
        try:
            imputer = tsem.Imputer(**options).fit(fitted)
            result = imputer.fill(frame)
        except tsem.DataError as error:
            return str(error)
        filled, (lower, upper), mask = result.filled, result.interval(0.9), result.mask.to_numpy()
        frames = [filled, lower, upper, *result.draws(2, 0)]
        assert np.isfinite(result.std.to_numpy()[mask]).all()
    low, high = options.get("bounds", (-np.inf, np.inf))
    for each in frames:
        assert each.where(frame.notna()).equals(frame)
        fills = each.to_numpy()[mask]
        assert (np.isfinite(fills) & (low <= fills) & (fills <= high)).all()
    assert (lower.to_numpy() <= upper.to_numpy())[mask].all()
    # The mean of a skewed cell may lie a little outside.
    slack = (upper - lower).clip(
        lower=pd.concat([fitted, frame]).std(), axis=1
    ) + 1e-9 * filled.abs()
    assert (np.maximum(lower - filled, filled - upper) <= slack).to_numpy()[mask].all()
    return None


@pytest.mark.parametrize("seed", range(80))
def test_the_common_promises_hold(seed):
    assert "breaks down" not in (check_promises(seed) or "")
