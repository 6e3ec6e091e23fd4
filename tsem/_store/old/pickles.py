"""Open the pickles of the third release, which name its private classes.

Those modules are gone. Stand-ins take their places, keep whatever the pickle puts in them, and are
then written out as a document of version 3, which the migrations take from there.
"""

import sys
from types import ModuleType
from typing import ClassVar

# Each old module's classes, and their records. No module may take one of these names again.
MOVED_NAMES = {
    "_candidates.bridge": {"Bridge": "bridge"},
    "_candidates.days": {"SimilarDays": "similar_days"},
    "_candidates.drivers": {"Drivers": "drivers"},
    "_candidates.guide": {"Guides": "guides", "Guide": "guide", "Fold": "fold"},
    "_candidates.kriging": {"Memory": "memory"},
    "_candidates.trees": {"Trees": "trees"},
    "_em.dynamics": {"Dynamics": "dynamics"},
    "_em.joint": {"JointModel": "joint", "JointPlan": "joint_plan"},
    "_em.layers": {"Drift": "drift"},
    "_em.loop": {"Trace": "trace"},
    "_em.mixture": {"Mixture": "mixture"},
    "_em.neighbourhoods": {"Neighbourhood": "neighbourhood"},
    "_em.network": {"NetworkModel": "network"},
    "_em.rowwise": {"RowwiseModel": "rowwise", "RowwisePlan": "rowwise_plan"},
    "_em.volatility": {"Volatility": "volatility"},
    "_engines.engine": {"Fitted": "table"},
    "_frames.grid": {"Grid": "grid", "Step": "step"},
    "_kinds.amount": {"Amount": "amount"},
    "_kinds.angle": {"Angle": "angle"},
    "_kinds.constant": {"Constant": "constant", "Scarce": "scarce"},
    "_kinds.counter": {"Counter": "counter"},
    "_kinds.encoding": {"Encoding": "encoding"},
    "_kinds.held": {"Held": "held"},
    "_kinds.kind": {"Channel": "channel"},
    "_kinds.level": {"Level": "level"},
    "_kinds.state": {"State": "state"},
    "_postprocess.calibration": {"Calibration": "calibration"},
    "_preprocess.calendar": {"Calendar": "calendar"},
    "_preprocess.coverage": {"Coverage": "coverage"},
    "_preprocess.faults": {"Habits": "habits"},
    "_preprocess.scale": {"Scale": "scale"},
    "_preprocess.screen": {"Judge": "judge"},
    "_rules.calm": {"Calm": "calm"},
    "_rules.daily": {"Daily": "daily"},
    "_rules.flat": {"Flat": "flat"},
    "_rules.limits": {"NotNegative": "not_negative", "Floor": "floor", "Ceiling": "ceiling"},
    "_rules.order": {"Order": "order"},
    "_rules.relations": {"Copy": "copy"},
    "_rules.rest": {"Rest": "rest"},
    "_rules.steady": {"Steady": "steady", "Line": "line", "Rising": "rising"},
    "_rules.step": {"Steps": "steps"},
    "_rules.successor": {"Successor": "successor"},
    "_rules.sums": {"Sum": "sum"},
    "_series.model": {"SeriesModel": "series"},
    "_store.old_faults": {"OldScreen": "old_screen", "Thresholds": "thresholds"},
    "_store.old_opinion": {"Opinions": "opinions", "Opinion": "opinion"},
}
MOVED_KEYS = {  # by record: the attributes that have another name in the document
    "table": {"names": "numeric", "group_names": "groups", "models": "series"},
    "series": {"fitted_candidates": "candidates"},
}


class StandIn:
    """The base of the stand-ins."""

    record: ClassVar[str]


def _install_stand_ins() -> None:
    for home, records in MOVED_NAMES.items():
        module = sys.modules[f"tsem.{home}"] = ModuleType(f"tsem.{home}")
        for name, record in records.items():
            setattr(module, name, type(name, (StandIn,), {"record": record}))


_install_stand_ins()  # A pickle names ``Imputer`` first, whose import leads here.
