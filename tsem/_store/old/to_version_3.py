"""Format 3 moves what format 2 kept in the channels and the kinds to rules and a screen."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsem._store.old.document import Json, number, stored

_EVIDENCE = "It was found when the model was fitted."
_FOUND_KINDS = ("amount", "counter", "angle", "state")
_FENCE = 10  # sds from the mean, for want of the readings


def _rule(tag: str, columns: list[int], listed: bool = True, **keys: Any) -> Json:
    return {tag: {"columns": {"tuple": columns}, "evidence": _EVIDENCE * listed} | keys}


def _in_units(value: Any, kind: Json) -> Any:
    """Convert a value of a channel for a column that may be a copy."""
    converted = kind.get("offset", 0) + kind.get("slope", 1) * number(value)
    return converted if math.isfinite(converted) else {"float": str(converted)}


def _thresholds(old: Json, kind: Json) -> Json:
    size = {"slope": abs(kind["slope"])}
    low, high = (
        _in_units(old[key], kind) for key in ("low", "high")[:: int(np.sign(kind["slope"]))]
    )
    converted = {
        "height": _in_units(old["height"], size),
        "low": low,
        "high": high,
        "rests": {"tuple": [_in_units(each, kind) for each in old["rests"]["tuple"]]},
        "zero_jump": _in_units(old["zero_jump"], size),
    }
    return {"thresholds": old | converted}


def _relation(
    tag: str,
    columns: list[int],
    means: Any,
    sds: Any,
    weights: Any,
    slack: float,
    arrays: list[Any],
) -> Json:
    left, totals = weights.copy(), []
    for _ in weights:  # The heaviest column of what is left follows from the others.
        totals.append(len(columns) - 1 - int(np.linalg.norm(left, axis=0)[::-1].round(9).argmax()))
        own = left[:, totals[-1]] / np.linalg.norm(left[:, totals[-1]])
        left -= np.outer(own, own @ left)
    keys = {
        "means": means,
        "sds": sds,
        "weights": weights,
        "totals": np.array(totals),
        "fences": means[:, None] + _FENCE * sds[:, None] * np.array([-1, 1]),
        "zero_shares": np.where(np.abs(means) > 3 * sds, 1e-3, 0.5),
    }
    return _rule(tag, columns, True, slack=slack, **{k: stored(v, arrays) for k, v in keys.items()})


def _relations(encoding: Json, kinds: list[tuple[str, Json]], arrays: list[Any]) -> Iterator[Json]:
    sources: dict[int, int] = {}
    levels = [(j, kind) for j, (tag, kind) in enumerate(kinds) if tag == "level"]
    for j, kind in sorted(levels, key=lambda each: (each[1]["slope"], each[1]["offset"]) != (1, 0)):
        (k,) = kind["channels"]["tuple"]
        if (source := sources.setdefault(k, j)) != j:
            scale = encoding["channels"]["tuple"][k]["channel"]["scale"]["scale"]
            slope = kind["slope"]
            mean, sd = (scale["high"] + scale["low"]) / 2, (scale["high"] - scale["low"]) / 4
            means, sds = np.array([mean, _in_units(mean, kind)]), np.array([sd, abs(slope) * sd])
            weights = np.array([[-np.sign(slope), 1]]) / np.sqrt(2)
            yield _relation("copy", [source, j], means, sds, weights, 1e-3, arrays)
    if encoding["relations"] is not None:
        old = encoding["relations"]["relations"]
        members, means, sds, weights = (
            arrays[old[key]["array"]] for key in ("members", "means", "sds", "weights")
        )
        slack = max(1e-3, min(20 * old["doubt"], 0.05))
        yield _relation("sum", members.tolist(), means, sds, weights, slack, arrays)


def _first_rules(j: int, tag: str, kind: Json, channel: Json, arrays: list[Any]) -> Iterator[Json]:
    if tag == "constant" and not math.isnan(number(kind["value"])):
        yield _rule("steady", [j], value=kind["value"])
    if tag == "counter":
        yield _rule("rising", [j], False, counter={tag: kind})
    if tag == "level":
        steps = channel["offsets"]["offsets"]
        if len(sizes := arrays[steps["sizes"]["array"]]):
            yield _rule("steps", [j], **steps | {"sizes": stored(kind["slope"] * sizes, arrays)})


def _later_rules(j: int, tag: str, kind: Json, channel: Json, arrays: list[Any]) -> Iterator[Json]:
    if tag in ("amount", "counter") or number(kind.get("lowest", kind.get("value", -1))) >= 0:
        yield _rule("not_negative", [j], False, level=0.0)
    if tag == "amount":
        yield _rule("floor", [j], False, level=0.0)
    if tag == "level":
        for key, rule in zip(
            ("floor", "ceiling"), ("floor", "ceiling")[:: int(np.sign(kind["slope"]))], strict=True
        ):
            if channel[key] is not None:
                yield _rule(rule, [j], level=_in_units(channel[key], kind))
        if (kind["slope"], kind["offset"]) != (1, 0):
            return  # A copy shares what is done to its source's channel.
        if channel["keeps_flat"]:
            yield _rule("flat", [j], False)
    if channel and arrays[channel["resting"]["array"]].any():
        level = {"amount": 0.0, "counter": {"float": "nan"}}.get(tag, channel["floor"])
        yield _rule("rest", [j], parts=channel["resting"], level=level)


def series_to_3(old: Json, given: list[bool], arrays: list[Any]) -> Json:
    """``given`` marks the columns whose kind the user named."""
    encoding = old["encoding"]["encoding"]
    kinds = [next(iter(each.items())) for each in encoding["kinds"]["tuple"]]
    channels = [each["channel"] for each in encoding["channels"]["tuple"]]
    columns = [
        (j, tag, kind, channels[own[0]] if (own := kind["channels"]["tuple"]) else {})
        for j, (tag, kind) in enumerate(kinds)
    ]
    rules = list(_relations(encoding, kinds, arrays))
    for make in (_first_rules, _later_rules):
        rules += [rule for column in columns for rule in make(*column, arrays)]
    thresholds = [
        _thresholds(channel["faults"]["faults"], kind) if tag == "level" else None
        for _, tag, kind, channel in columns
    ]
    findings = [
        {"tuple": [j, tag, _EVIDENCE]}
        for j, tag, *_ in columns
        if tag in _FOUND_KINDS and not given[j]
    ]
    if joint := (old["gaussian"] or {}).get("joint"):
        joint["volatility"]["volatility"]["ties"] = stored(np.eye(len(channels)), arrays)
    opinions = [{"opinions": {"by_channel": old["opinions"]}}] if old["opinions"]["dict"] else []
    if opinions:  # Their weight joins those of the other candidates.
        own = old["calibration"]["calibration"]
        blend, trust = (arrays[own[key]["array"]] for key in ("blend", "trust"))
        own["blend"] = stored(np.dstack([blend, np.tile(trust, (len(blend), 1))]), arrays)
    old["calendar"]["calendar"]["days_off"] = {"tuple": []}
    return old | {
        "candidates": {"tuple": opinions},
        "closed": None,
        "screen": {"old_screen": {"thresholds": {"tuple": thresholds}}},
        "rules": {"tuple": rules},
        "findings": {"tuple": findings},
    }
