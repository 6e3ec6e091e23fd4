"""Turn values into JSON and back. Whatever JSON lacks becomes {tag: content}."""

import datetime
import os
import zoneinfo
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tsem._messages.errors import DataError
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


def _plain(value: Any, arrays: list[Any]) -> Any:
    """Write a label or an option in plain terms."""
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return encode(dict(value), arrays)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return encode(tuple(value) if isinstance(value, tuple) else list(value), arrays)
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


def as_it_is(value: Any, arrays: list[Any]) -> Any:
    """Keep a value beside the document. In a pickle, any of the user's objects can stand there."""
    arrays.append(value)
    return {"array": len(arrays) - 1}


def encode(value: Any, arrays: list[Any], other: Callable[[Any, list[Any]], Any] = _plain) -> Any:
    """Numeric arrays go to ``arrays``, and what is no record or built-in type goes to ``other``."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return as_it_is(value, arrays)
    own = partial(encode, arrays=arrays, other=other)
    if (name := _RECORD_NAMES.get(type(value))) is not None:
        attributes = RECORDS[name].attributes.items()
        return {name: {key: own(getattr(value, attribute)) for key, attribute in attributes}}
    if type(value) is dict:
        return {"dict": [[own(key), own(item)] for key, item in value.items()]}
    if type(value) in (list, tuple):
        items = list(map(own, value))
        return {"tuple": items} if isinstance(value, tuple) else items
    return other(value, arrays)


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
