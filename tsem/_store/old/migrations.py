"""Bring the JSON of an older model file up to date."""

import math
from functools import partial
from typing import Any

import numpy as np

from tsem._store.old.document import Json, rewrite, stored
from tsem._store.old.to_version_3 import series_to_3
from tsem._store.old.to_version_4 import record_to_4

_RENAMED_IN_2 = {
    "SeriesModel": "series",
    "Grid": "grid",
    "Step": "step",
    "Scale": "scale",
    "SpikeRule": "faults",
    "Calendar": "calendar",
    "JointModel": "joint",
    "JointPlan": "joint_plan",
    "Dynamics": "dynamics",
    "Volatility": "volatility",
    "RowwiseModel": "rowwise",
    "RowwisePlan": "rowwise_plan",
    "Mixture": "mixture",
    "Trace": "trace",
}


_INF = {"float": "inf"}
# The keys that format 2 adds, with the values that change nothing.
_ADDED_IN_2: dict[str, Json] = {
    "SeriesModel": {"bridges": {"dict": []}, "opinions": {"dict": []}},
    "JointModel": {"drift": None},
    "SpikeRule": {"stuck_after": _INF, "rests": {"tuple": []}, "zero_jump": _INF, "over_local": 0},
    "JointPlan": {"eras": 0},
    "Dynamics": {"barred": None, "eras": 0},
}
_ADDED_IN_5: dict[str, Json] = {
    "table": {"history": None, "time_reading": {"dict": []}, "given_columns": None},
    "habits": {
        "usual_peaks": {"tuple": [0.0, 0.0]},
        "tails": {"tuple": [{"float": "-inf"}, _INF]},
        "alike": {"tuple": []},
        "is_zero_apart": False,
    },
    "scale": {"spread": 0.0},
    "panel": {"has_heavy_tails": False},
    "series": {
        "monitoring": "measure",
        "checksums": None,
        "gap_errors": None,
        "copula": {"offset_copula": {"shares": None}},
    },
}
_SITUATIONS_IN_2 = [0, 1, 2, 3, 1, 2]  # Very long gaps were calibrated with the long ones.


def _calibration_to_2(old: Json, arrays: list[Any]) -> Json:
    for key in ("blend", "width", "tail", "skew"):
        number = old[key]["array"]
        arrays[number] = arrays[number][_SITUATIONS_IN_2]
    channels = len(arrays[old["span"]["array"]])
    added = {
        "trust": stored(np.zeros(channels), arrays),
        "gain": stored(np.ones(channels), arrays),
    }
    return {"calibration": old | added}


def _column_to_2(old: Json) -> Json:
    channels = {"channels": old["channels"]}
    if old["kind"] == "linear":
        return {"level": channels | {key: old[key] for key in ("lowest", "slope", "offset")}}
    if old["kind"] == "circular":
        return {
            "angle": channels
            | {"turn": 2 * math.pi * old["slope"], "start": old["offset"], "has_codes": False}
        }
    value = {"constant": old["offset"], "empty": {"float": "nan"}}[old["kind"]]
    return {"constant": channels | {"value": value}}


def _record_to_2(tag: str, old: Any, arrays: list[Any]) -> Json:
    if tag == "Calibration":
        return _calibration_to_2(old, arrays)
    if tag == "Channel":
        offsets = dict.fromkeys(("before", "after", "sizes"), stored(np.zeros(0), arrays))
        added = {"offsets": {"offsets": offsets}, "ceiling": None, "keeps_flat": False}
        return {"channel": old | added | {"faults": old["spikes"]}}
    if tag == "Column":
        return _column_to_2(old)
    if tag == "Encoding":
        return {
            "encoding": {"kinds": old["columns"], "channels": old["channels"], "relations": None}
        }
    if tag == "Fitted":
        keys = {
            "columns": "columns",
            "numeric": "names",
            "groups": "group_names",
            "series": "models",
        }
        return {"table": {key: old[former] for key, former in keys.items()}}
    if tag in _RENAMED_IN_2:
        return {_RENAMED_IN_2[tag]: old | _ADDED_IN_2.get(tag, {})}
    return {tag: old}


def _table_to_3(table: Json, options: Json, arrays: list[Any]) -> Json:
    def is_given(name: Any) -> bool:
        kinds, turns = options["kinds"], options["circular"] or {"dict": []}
        kinds = kinds["dict"] if isinstance(kinds, dict) else [[name, kinds]]
        return any(key == name and value != "auto" for key, value in kinds + turns["dict"])

    given = [is_given(name) for name in table["numeric"]["tuple"]]
    series = [
        [key, own and {"series": series_to_3(own["series"], given, arrays)}]
        for key, own in table["series"]["dict"]
    ]
    return {
        "table": table
        | {"series": {"dict": series}, "identities": {"dict": []}, "by_position": False}
    }


def _record_to_5(tag: str, old: Any, arrays: list[Any]) -> Json:
    if tag == "state":
        return {tag: old | {"odds": stored(np.ones(1), arrays)}}
    return {tag: old | _ADDED_IN_5[tag] if tag in _ADDED_IN_5 else old}


def migrate(document: Json, arrays: list[Any]) -> Json:
    """Give the document at the current version, and change its ``arrays`` in place."""
    options, fitted = dict(document["options"]["dict"]), document["fitted"]
    if document["format_version"] < 2:
        options["kinds"] = "auto"
        fitted = rewrite(fitted, partial(_record_to_2, arrays=arrays))
    if document["format_version"] < 3:
        options["holidays"] = options["at_most"] = None
        fitted = _table_to_3(fitted["table"], options, arrays)
    if document["format_version"] < 4:
        options |= {"shared": False, "time": None}
        fitted = rewrite(fitted, partial(record_to_4, arrays=arrays))
    if document["format_version"] < 5:
        options |= {"history": 20_000, "absent": "gap"}
        fitted = rewrite(fitted, partial(_record_to_5, arrays=arrays))
    return document | {"options": {"dict": list(map(list, options.items()))}, "fitted": fitted}
