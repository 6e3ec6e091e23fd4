"""Parts that earned nothing and are no longer fitted. Models before format 4 still have them."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tsem._base.arrays import Floats, Ints
from tsem._method.distributions.predictive import Z90, Predictive
from tsem._method.stacking.base_predictor import View
from tsem._method.stacking.calibration import Calibration
from tsem._method.stacking.features import CellFeatures

_DEEPEST = 50  # steps into a gap, beyond which errors grow as the model's sd does
_LIGHT_SIDE = 1 / 3  # The lighter side narrows by only this part of the skew, which is noisy.


@dataclass(frozen=True)
class PlainFit:
    """The mean without the refinements, as a base predictor."""

    usual: ClassVar[tuple[float, float]] = 0.0, 0.0
    channels: ClassVar[None] = None
    name: ClassVar[str] = "plain autoregression"
    history: ClassVar[int] = 0
    sees_whole_window: ClassVar[bool] = False

    def differences(self, view: View, rows: Ints, channels: Ints) -> Floats:
        return view.estimate.plain_mean[rows, channels] - view.estimate.mean[rows, channels]


@dataclass(frozen=True)
class SkewedPredictive(Predictive):
    skew: Floats  # the log of how much wider the upper half is

    def _log_widening(self, normal_scores: Floats) -> Floats:
        lean = self.skew * np.clip(normal_scores / Z90, -1, 1)
        return super()._log_widening(normal_scores) + np.maximum(lean, _LIGHT_SIDE * lean)


@dataclass(frozen=True)
class SkewedCalibration(Calibration):
    slopes: Floats  # of the log width on the terms below
    skew: Floats  # (situations, p)

    def log_scale(self, cells: CellFeatures) -> Floats:
        depth = np.log(np.minimum(cells.depth, _DEEPEST))
        terms = np.ones(len(depth)), cells.log_volatility, depth, cells.absent, np.log(cells.sd)
        return np.asarray(np.column_stack(terms) @ self.slopes)

    def apply(self, cells: CellFeatures) -> Predictive:
        predictive = super().apply(cells)
        skew = self.skew[cells.situation, cells.channel] * self.tail_share(cells, predictive.width)
        return SkewedPredictive(**vars(predictive), skew=skew)
