"""Other fillers, each set up as a careful user would, on standardised columns."""

import functools
import warnings

import numpy as np
import pandas as pd


def standardised(fill):
    @functools.wraps(fill)
    def run(frame):
        mean, std = frame.mean(), frame.std()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            filled = np.asarray(fill((frame - mean) / std), float)
        return pd.DataFrame(filled, frame.index, frame.columns) * std + mean

    return run


def linear(frame):
    return frame.interpolate(limit_direction="both")


@standardised
def qolmat_var(frame):
    from qolmat.imputations.imputers import ImputerEM

    return ImputerEM(model="VAR", method="mle", p=1, random_state=0).fit_transform(frame)


@standardised
def datafiller(frame):
    from datafiller import TimeSeriesImputer

    step = frame.index[1] - frame.index[0]
    cycle = 7 if step >= pd.Timedelta("1D") else pd.Timedelta("1D") // step
    lags = [1, 2, 3] + [cycle] * (cycle < len(frame) / 8)
    return TimeSeriesImputer(lags=lags + [-lag for lag in lags], rng=0)(frame.asfreq(step))


@standardised
def statsmodels_dfm(frame):
    from statsmodels.tsa.api import DynamicFactorMQ

    factors = min(3, max(1, frame.shape[1] // 2))
    model = DynamicFactorMQ(
        frame.to_numpy(copy=True), factors=factors, factor_orders=2, standardize=False
    )
    smoothed = model.fit(maxiter=20, disp=False).get_prediction(information_set="smoothed")
    return smoothed.predicted_mean.reshape(frame.shape)


PEERS = {peer.__name__: peer for peer in (linear, qolmat_var, datafiller, statsmodels_dfm)}
