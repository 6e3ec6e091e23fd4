"""Turn values into JSON and back. Whatever JSON lacks becomes {tag: content}."""

import datetime
import os
import zoneinfo
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.errors import DataError
from tsem._store.schema import RECORDS

_RECORD_NAMES = {record.maker: name for name, record in RECORDS.items()}


def _zone_name(zone: datetime.tzinfo) -> str:
    if (fixed := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(fixed))
    # dateutil's zones know only their file.
    path = getattr(zone, "_filename", None)
    name = str(zone) if path is None else os.path.realpath(path).rpartition("zoneinfo/")[2]
    for each in (name, str(path).rpartition("zoneinfo/")[2]):
        with suppress(LookupError, ValueError, OSError):
            return zoneinfo.ZoneInfo(each).key
    raise DataError(
        f"A model file cannot hold the time zone {zone!r}; convert the data to a named one, such "
        "as with tz_convert('Europe/Berlin')."
    )


def encode(value: Any, arrays: list[Any]) -> Any:
    """Numeric arrays are appended to ``arrays``, and stand as their numbers there."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if (name := _RECORD_NAMES.get(type(value))) is not None:
        attributes = RECORDS[name].attributes.items()
        return {name: {key: encode(getattr(value, own), arrays) for key, own in attributes}}
    if isinstance(value, Mapping):
        return {
            "dict": [[encode(key, arrays), encode(item, arrays)] for key, item in value.items()]
        }
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = [encode(item, arrays) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return {"duration": pd.Timedelta(value).isoformat()}
    if isinstance(value, datetime.datetime | np.datetime64):
        return {"timestamp": pd.Timestamp(value).isoformat()}
    if isinstance(value, datetime.date):
        return {"date": value.isoformat()}
    if isinstance(value, pd.offsets.BaseOffset):
        return {"offset": value.freqstr}
    if isinstance(value, datetime.tzinfo):
        return {"zone": _zone_name(value)}
    raise DataError(
        f"A model file cannot hold the label or option {value!r}; use text, numbers, dates or "
        "tuples of these."
    )


_READERS: dict[str, Any] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "duration": pd.Timedelta,
    "timestamp": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "offset": pd.tseries.frequencies.to_offset,
    "zone": lambda name: pd.DatetimeTZDtype(tz=name).tz,
}


def decode(value: Any, arrays: list[Any]) -> Any:
    if isinstance(value, list):
        return [decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return arrays[content]
    if tag in RECORDS:
        maker, attributes = RECORDS[tag]
        return maker(**{own: decode(content[key], arrays) for key, own in attributes.items()})
    return _READERS[tag](decode(content, arrays))
