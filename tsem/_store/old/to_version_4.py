"""Turn the records of format 3 into those of format 4, which then give the same answers."""

from typing import Any

import numpy as np

from tsem._base.arrays import Floats
from tsem._store.old.document import Json, number, stored

_ADDED: dict[str, Json] = {
    "habits": {"calm": 0.0, "idle": 0.0, "around": 0},
    "series": {"follower": None, "panel": None},
    "table": {"time_scale": None},
    **{bound: {"scatter": 0.0} for bound in ("not_negative", "floor", "ceiling")},
}
_SHAPE_KEYS = ("fade", "is_smooth", "period", "width", "needs_like_days")
_LEAST_NOISE = 0.02


def residual_kernels(shares: Floats, day: float) -> tuple[list[tuple[Any, ...]], Floats]:
    """Give the shapes that earlier formats took for granted, and their weights."""
    shapes = [(fade, False, 0.0, 0.0, False) for fade in (0.0, 1.5, 6.0, 24.0, 100.0, 400.0)]
    for width in (0.05, 0.17) if day else ():
        shapes += [(days * day, False, day, width, False) for days in (1.5, 8)]
    return shapes, np.append(max(1 - shares.sum(), _LEAST_NOISE), shares)[:, None, None]


def _residual(old: Json, arrays: list[Any]) -> Json:
    shapes, weights = residual_kernels(arrays[old["shares"]["array"]], number(old["day"]))
    memories = {
        "shapes": {
            "tuple": [{"shape": dict(zip(_SHAPE_KEYS, own, strict=True))} for own in shapes]
        },
        "weights": stored(weights, arrays),
    }
    return {"memories": {"memories": memories}, "day": old["day"], "limit": old["limit"]}


def _start(persistence: Floats, arrays: list[Any]) -> Json:
    diagonals = {
        "covariance": 1 + 0 * persistence,
        "transition": persistence,
        "innovations": 1 - persistence**2,
    }
    return {"start": {key: stored(np.diag(own), arrays) for key, own in diagonals.items()}}


def _calibration(old: Json, arrays: list[Any]) -> Json:
    """The straight line now comes first among the candidates, and the plain fit second."""
    none, blend = np.zeros(arrays[old["width"]["array"]].shape), arrays[old["blend"]["array"]]
    return old | {
        "blend": stored(blend[..., [1, 0, *range(2, blend.shape[-1])]], arrays),
        "sd_slope": 0.0,  # It is among the slopes.
        "met": stored(np.array([none, none]) + np.inf, arrays),
        "least": stored(none[0], arrays),
    }


def record_to_4(tag: str, old: Any, arrays: list[Any]) -> Json:
    if tag == "memory":
        return {"residual": _residual(old, arrays)}
    if tag == "guide":
        return {"folded_guide": old | {"units": None}}
    if tag == "dynamics":
        return {tag: old | {"start": _start(arrays[old["persistence"]["array"]], arrays)}}
    if tag == "calibration":
        return {"skewed_calibration": _calibration(old, arrays)}
    if tag == "series":
        old = old | {"candidates": {"tuple": [{"plain_fit": {}}, *old["candidates"]["tuple"]]}}
    return {tag: old | _ADDED[tag] if tag in _ADDED else old}
