"""The model file: a zip of ``model.json`` and NumPy arrays. docs/reference.md gives the format.

The records' fields are the format. Changing one takes a new FORMAT_VERSION, a migration in
``load``, and a saved file of the new version in tests/fixtures.
"""

import dataclasses
import datetime
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from tsem._atomic import replacing
from tsem._em.dynamics import Dynamics
from tsem._em.joint import JointModel, JointPlan
from tsem._em.loop import Trace
from tsem._em.mixture import Mixture
from tsem._em.rowwise import RowwiseModel, RowwisePlan
from tsem._em.volatility import Volatility
from tsem._errors import DataError
from tsem._fit import SeriesModel
from tsem._options import Options
from tsem._postprocess.calibration import Calibration
from tsem._preprocess.calendar import Calendar
from tsem._preprocess.encoding import Channel, Column, Encoding
from tsem._preprocess.grid import Grid, Step
from tsem._preprocess.scale import Scale
from tsem._preprocess.spikes import SpikeRule
from tsem._steps import Fitted

FORMAT_VERSION = 1

_RECORDS = {
    record.__name__: record
    for record in (
        Fitted,
        SeriesModel,
        Grid,
        Step,
        Encoding,
        Column,
        Channel,
        Scale,
        SpikeRule,
        Calendar,
        JointModel,
        JointPlan,
        Dynamics,
        Volatility,
        RowwiseModel,
        RowwisePlan,
        Mixture,
        Calibration,
        Trace,
    )
}


def _zone_name(zone: datetime.tzinfo) -> str:
    if (fixed := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(fixed))
    # dateutil's zones know only their file.
    return str(getattr(zone, "_filename", zone)).rpartition("zoneinfo/")[2]


def _encode(value: Any, arrays: list[Any]) -> Any:
    """Turn a value into JSON. Whatever JSON lacks becomes {kind: content}."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if dataclasses.is_dataclass(value) and type(value).__name__ in _RECORDS:
        return {
            type(value).__name__: {
                field.name: _encode(getattr(value, field.name), arrays)
                for field in dataclasses.fields(value)
            }
        }
    if isinstance(value, Mapping):
        return {
            "dict": [[_encode(key, arrays), _encode(item, arrays)] for key, item in value.items()]
        }
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = [_encode(item, arrays) for item in value]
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


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        with archive.open(f"{content}.npy") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
            file.read()  # The checksum is tested at the end.
        return array
    if kind in _RECORDS:
        return _RECORDS[kind](**{name: _decode(item, archive) for name, item in content.items()})
    return _READERS[kind](_decode(content, archive))


def save(path: str | PathLike[str], options: dict[str, Any], fitted: Fitted) -> None:
    arrays: list[Any] = []
    document = {
        "format": "tsem",
        "format_version": FORMAT_VERSION,
        "options": _encode(options, arrays),
        "fitted": _encode(fitted, arrays),
    }
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", json.dumps(document, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=array.nbytes > 2**30) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def load(path: str | PathLike[str]) -> tuple[dict[str, Any], Fitted]:
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
    )
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                document = json.loads(archive.read("model.json"))
                version = document["format_version"]
                if version <= FORMAT_VERSION:
                    options, fitted = (
                        _decode(document["options"], archive),
                        _decode(document["fitted"], archive),
                    )
                    Options(**options)
                    if not isinstance(fitted, Fitted):
                        raise TypeError("it holds no model")
                    return options, fitted
        except damage as error:
            raise DataError(
                f"{path} is damaged, or is not a tsem model file ({error}); save the model again."
            ) from error
    raise DataError(
        f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} that this "
        "tsem reads; upgrade tsem."
    )
