"""Keep a variable's attributes and packing true to its values (CF 2.5.1, 3.3 to 3.5 and 8.1)."""

from collections.abc import Hashable
from typing import Any

import numpy as np

_PACKING = ("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_VALID = ("valid_range", "valid_min", "valid_max")
_PLACING = ("grid_mapping", "coordinates")  # They hold for all that is said of a variable's cells.
_MOSTLY = 0.5  # A range that hides more of the values than this is the thing that is wrong.


def flag_names(dataset: Any) -> set[Hashable]:
    """Name the variables that judge other ones' readings."""
    variables = dataset.data_vars
    ancillary = " ".join(
        str(own.attrs.get("ancillary_variables", "")) for own in variables.values()
    )
    return {
        name
        for name, own in variables.items()
        if str(own.attrs.get("standard_name", "")).endswith(("status_flag", "quality_flag"))
        or (name in ancillary.split() and "flag_meanings" in own.attrs)
    }


def _unpacked(variable: Any, key: str) -> Any:
    """A range in the type on disk is in packed units. Some files give it unpacked, as floats."""
    edges, encoding = np.asarray(variable.attrs[key]), variable.encoding
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    if edges.dtype.kind == "f" and stored.kind != "f":
        return edges
    if encoding.get("_Unsigned") == "true" and edges.dtype.kind == "i":
        edges = edges.astype(f"u{stored.itemsize}")
    return edges * float(encoding.get("scale_factor", 1)) + float(encoding.get("add_offset", 0))


def valid_range(variable: Any) -> tuple[float, float]:
    """Give the range outside which values are missing, in the data's units."""
    edges = [-np.inf, np.inf]
    for key, places in zip(_VALID, (slice(0, 2), slice(0, 1), slice(1, 2)), strict=True):
        given = np.asarray(variable.attrs.get(key, ""))
        if given.dtype.kind in "iuf" and given.size == places.stop - places.start:
            edges[places] = _unpacked(variable, key).astype(float).ravel().tolist()
    low, high = sorted(edges)
    return (-np.inf, np.inf) if outside(variable, low, high).mean() > _MOSTLY else (low, high)


def outside(variable: Any, low: float, high: float) -> Any:
    """Mark the values beyond a range by more than single precision can explain."""
    values = variable.to_numpy()
    return (values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high))


def _fits_packing(variable: Any) -> bool:
    """Whole numbers on disk must neither overflow, nor round a fill to a reading's steps."""
    encoding = variable.encoding
    dtype = np.dtype(encoding.get("dtype", variable.dtype))
    if dtype.kind not in "iu" or variable.dtype.kind != "f":
        return True
    packed = (variable.to_numpy() - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
    marks = [np.ravel(encoding[key]) for key in ("_FillValue", "missing_value") if key in encoding]
    if np.isnan(packed).any() and not marks:
        return False
    if encoding.get("_Unsigned") == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
    packed, limits = packed[~np.isnan(packed)], np.iinfo(dtype)
    is_exact = "scale_factor" in encoding or (packed % 1 == 0).all()
    taken = np.concatenate([[], *(each.astype(dtype) for each in marks)])
    packed = np.rint(packed)
    fits = (packed >= limits.min) & (packed <= limits.max) & ~np.isin(packed, taken)
    return bool(is_exact and fits.all())


def _without(entries: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: own for key, own in entries.items() if key not in keys}


def with_readings(old: Any, new: Any) -> Any:
    """Give ``new``, which holds readings and fills, the attributes and packing that still hold."""
    (low, high), values = valid_range(old), new.to_numpy()
    new.attrs, new.encoding = dict(old.attrs), dict(old.encoding)
    if values.dtype.kind == "f" and np.isfinite([low, high]).any():
        new.values = np.where(outside(new, low, high), values.clip(low, high), values)
    if np.isinf([low, high]).all():
        new.attrs = _without(new.attrs, _VALID)
    if not _fits_packing(new):
        new.encoding = _without(new.encoding, _PACKING)
        limits = {"valid_range": [low, high], "valid_min": low, "valid_max": high}
        new.attrs |= {
            k: np.array(own, new.dtype)[()] for k, own in limits.items() if k in new.attrs
        }
    if "actual_range" in new.attrs and new.notnull().any():
        extremes = np.array([new.min().item(), new.max().item()])
        if scale := new.encoding.get("scale_factor"):  # as they will be once they are packed
            offset = new.encoding.get("add_offset", 0)
            extremes = np.rint((extremes - offset) / scale) * scale + offset
        new.attrs["actual_range"] = extremes.astype(new.dtype)
    return new


def about_readings(old: Any, new: Any, what: str, *, in_units: bool) -> Any:
    """Give ``new``, which says something about each cell of ``old``, attributes of its own."""
    kept = (*_PLACING, "units") if in_units else _PLACING
    subject = old.attrs.get("long_name", old.attrs.get("standard_name"))
    new.attrs = {key: own for key, own in old.attrs.items() if key in kept}
    new.attrs["long_name"] = what if subject is None else f"{subject}: {what}"
    new.encoding = {key: own for key, own in old.encoding.items() if key in _PLACING}
    return new
