"""The records of a model file, at the current format version.

Each line gives a record's name in the file, its class, and its keys. ``key=attribute`` marks where
the two differ, so the code's names can change while the file's stay. Changing a record's keys or
their meaning takes a new version, a step in ``migrations``, and files in tests/fixtures.
"""

from typing import NamedTuple

from tsem._engines.fitted import Fitted
from tsem._engines.history import History
from tsem._frames.time.grid import Grid, Step
from tsem._method.distributions.scale import Scale
from tsem._method.extend.calendar import Calendar
from tsem._method.extend.following import HoltWinters
from tsem._method.extend.panel import Panel
from tsem._method.faults.patterns import Thresholds
from tsem._method.faults.screen import OutlierDetector
from tsem._method.fit.dynamics import Dynamics
from tsem._method.fit.joint.em import JointPlan
from tsem._method.fit.joint.layers import Drift
from tsem._method.fit.joint.model import JointModel
from tsem._method.fit.joint.volatility import Volatility
from tsem._method.fit.loop import Trace
from tsem._method.fit.network.model import NetworkModel
from tsem._method.fit.network.neighbourhoods import Neighbourhood
from tsem._method.fit.rowwise.mixture import Mixture
from tsem._method.fit.rowwise.model import RowwiseModel, RowwisePlan
from tsem._method.fit.start import Start
from tsem._method.kinds.amount import Amount
from tsem._method.kinds.angle import Angle
from tsem._method.kinds.constant import Constant, Scarce
from tsem._method.kinds.counter import Counter
from tsem._method.kinds.encoding import Encoding
from tsem._method.kinds.held import Held
from tsem._method.kinds.kind import Channel
from tsem._method.kinds.level import Level
from tsem._method.kinds.register import Register
from tsem._method.kinds.state import State
from tsem._method.model import SeriesModel
from tsem._method.rules.bounds import Ceiling, Floor, NotNegative
from tsem._method.rules.calm import Calm
from tsem._method.rules.daily import Daily
from tsem._method.rules.flat import Flat
from tsem._method.rules.level_shifts import LevelShifts
from tsem._method.rules.metered import Metered
from tsem._method.rules.order import Order
from tsem._method.rules.relations import Copy
from tsem._method.rules.rest import Rest
from tsem._method.rules.standstill import Idle, NoisyRest
from tsem._method.rules.steady import Line, Rising, Steady
from tsem._method.rules.successor import Successor
from tsem._method.rules.sums import Sum
from tsem._method.series.coverage import Coverage
from tsem._method.stacking.bridge import Bridge
from tsem._method.stacking.calibration import Calibration
from tsem._method.stacking.driver_regression.drivers import Drivers
from tsem._method.stacking.driver_regression.model import (
    DriverRegression,
    DriverRegressions,
    Learner,
)
from tsem._method.stacking.driver_regression.residual import Residual
from tsem._method.stacking.driver_regression.trees import Trees
from tsem._method.stacking.gaussian_process.covariance import GaussianProcess
from tsem._method.stacking.gaussian_process.kernels import Kernel
from tsem._method.stacking.gaussian_process.predictor import ProcessPredictor
from tsem._method.stacking.path_shares import Copula
from tsem._method.stacking.tensor_completion import TensorCompletion
from tsem._store.old.amount import LinearAmount
from tsem._store.old.copula import OffsetCopula
from tsem._store.old.cross_fitted import CrossFittedRegression
from tsem._store.old.following import ThresholdFollower
from tsem._store.old.opinion import Opinion, Opinions
from tsem._store.old.retired import PlainFit, SkewedCalibration
from tsem._store.old.thresholds import OldScreen, OldThresholds

FORMAT_VERSION = 5


class Record(NamedTuple):
    maker: type
    attributes: dict[str, str]  # by key


def _record(maker: type, keys: str) -> Record:
    pairs = (each.partition("=") for each in keys.split())
    return Record(maker, {key: attribute or key for key, _, attribute in pairs})


_RELATION = "columns evidence means sds weights totals slack fences zero_shares"

RECORDS = {
    "table": _record(
        Fitted,
        "columns numeric=names groups=group_names series=models identities by_position time_scale "
        "history time_reading given_columns",
    ),
    "history": _record(
        History, "keys sizes instants is_timed zone values limits learned unlearned"
    ),
    "series": _record(
        SeriesModel,
        "grid screen rules encoding calendar causal gaussian calibration bridges trace findings "
        "candidates=fitted_predictors closed follower panel monitoring checksums copula "
        "gap_errors",
    ),
    "copula": _record(Copula, "shares"),
    "offset_copula": _record(OffsetCopula, "shares"),
    "grid": _record(Grid, "step origin length lean zone"),
    "step": _record(Step, "clock size"),
    "encoding": _record(Encoding, "kinds channels"),
    "constant": _record(Constant, "channels value"),
    "scarce": _record(Scarce, "channels value"),
    "level": _record(Level, "channels slope offset"),
    "angle": _record(Angle, "channels turn start has_codes"),
    "amount": _record(LinearAmount, "channels dry wet"),
    "latent_amount": _record(Amount, "channels dry wet credit"),
    "counter": _record(Counter, "channels rate"),
    "register": _record(Register, "channels rate use slope delay slack"),
    "state": _record(State, "channels values shares modelled odds"),
    "held": _record(Held, "channels"),
    "channel": _record(Channel, "scale floor"),
    "scale": _record(Scale, "power origin low high mean sd spread"),
    "judge": _record(OutlierDetector, "habits=thresholds"),
    "habits": _record(
        Thresholds,
        "patterns change low high rests stuck_after holds zero_jump witnesses=correlated unit "
        "restart is_use calm idle around usual_peaks tails alike is_zero_apart",
    ),
    "old_screen": _record(OldScreen, "thresholds"),
    "thresholds": _record(OldThresholds, "height low high stuck_after rests zero_jump over_local"),
    "copy": _record(Copy, _RELATION),
    "sum": _record(Sum, _RELATION),
    "steps": _record(LevelShifts, "columns evidence before after sizes"),
    "steady": _record(Steady, "columns evidence value"),
    "line": _record(Line, "columns evidence mean doubt=sd"),
    "rising": _record(Rising, "columns evidence counter"),
    "metered": _record(Metered, "columns evidence register"),
    "not_negative": _record(NotNegative, "columns evidence level scatter"),
    "floor": _record(Floor, "columns evidence level scatter"),
    "ceiling": _record(Ceiling, "columns evidence level scatter"),
    "flat": _record(Flat, "columns evidence"),
    "rest": _record(Rest, "columns evidence parts level"),
    "noisy_rest": _record(NoisyRest, "columns evidence low high edge parts"),
    "idle": _record(Idle, "columns evidence low high edge driver_edge"),
    "order": _record(Order, "columns evidence"),
    "successor": _record(Successor, "columns evidence span offset doubt=miss_sd middle tilt"),
    "daily": _record(Daily, "columns evidence start"),
    "calm": _record(Calm, "columns evidence"),
    "calendar": _record(Calendar, "step daily weekly annual cycles trend days_off"),
    "joint": _record(JointModel, "plan plain refined drift volatility products readings"),
    "network": _record(NetworkModel, "loadings neighbourhoods models"),
    "neighbourhood": _record(Neighbourhood, "channels weights mixes"),
    "joint_plan": _record(JointPlan, "lags phases cycle_bins refine rank causal eras"),
    "dynamics": _record(Dynamics, "lags coefficients innovations start barred eras"),
    "start": _record(Start, "covariance transition innovations"),
    "follower": _record(
        ThresholdFollower, "memory=decay usual level reading covariance roughness=mean_change zeros"
    ),
    "holt_winters": _record(HoltWinters, "usual largest reading covariance period"),
    "panel": _record(
        Panel,
        "centre between within memory=inflation roughness=mean_change sizing blanks causal is_even "
        "has_heavy_tails",
    ),
    "volatility": _record(
        Volatility, "usual by_phase kinship=correlations slopes jumpiness=inverse_dof causal ties"
    ),
    "rowwise": _record(RowwiseModel, "plan mixture width"),
    "rowwise_plan": _record(RowwisePlan, "lags n_components rank causal seed"),
    "mixture": _record(Mixture, "weights means covariances"),
    "calibration": _record(Calibration, "blend sd_slope width tail gain span step_width met least"),
    "skewed_calibration": _record(
        SkewedCalibration, "blend sd_slope slopes width tail skew gain span step_width met least"
    ),
    "plain_fit": _record(PlainFit, ""),
    "drift": _record(Drift, "shifts=changes mixers"),
    "bridge": _record(Bridge, "coverage smoothness helpers roughness=mean_change unexplained"),
    "coverage": _record(Coverage, "spacing by_time_of_day usual_gap"),
    "guides": _record(DriverRegressions, "by_channel bends=knots"),
    "guide": _record(
        DriverRegression,
        "drivers folds=learners whole=on_all bend=tree_weight memory=residual units",
    ),
    "folded_guide": _record(
        CrossFittedRegression,
        "drivers folds=learners whole=on_all edges owners bend=tree_weight memory=residual units",
    ),
    "drivers": _record(Drivers, "channels terms hinges"),
    "fold": _record(Learner, "weights supple=nonlinear low high week trees"),
    "trees": _record(Trees, "base roots features thresholds children values"),
    "residual": _record(Residual, "memories=process day limit"),
    "recall": _record(ProcessPredictor, "by_channels period usual is_common"),
    "memories": _record(GaussianProcess, "shapes=kernels weights"),
    "shape": _record(Kernel, "fade=decay is_smooth period width needs_like_days"),
    "similar_days": _record(TensorCompletion, "places groups scales units days typical usual"),
    "opinions": _record(Opinions, "by_channel"),
    "opinion": _record(
        Opinion, "others terms clock drifts hinges weights memory=shares low high long"
    ),
    "trace": _record(Trace, "loglik converged"),
}
