"""Choose how to spread a Dask frame's work."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from tsem._engines.cluster.fleet import FleetEngine
from tsem._engines.cluster.partitions import describe_partitions, with_known_limits
from tsem._engines.cluster.series import LongSeriesEngine, disorder
from tsem._engines.interface import Engine
from tsem._frames.forms.form import Form
from tsem._frames.limits.alignment import KnownLimits
from tsem._frames.schema import Schema
from tsem._frames.time.field import FittedTime
from tsem._messages.errors import DataError
from tsem._messages.note import Note

_MOST_CELLS_ON_ONE_WORKER = 20_000_000  # 160 MB as floats, which any worker can hold


def cluster_engine(
    frame: Any,
    form: Form,
    limits_of: Callable[[Mapping[Hashable, Any], Schema], KnownLimits],
    groups: Any,
    time: Hashable,
    notes: list[Note],
    fitted: FittedTime,
) -> Engine:
    partitions = describe_partitions(frame, form, groups, time, notes, fitted)
    schema = partitions.schema
    if known := limits_of(partitions.profiles[0].head.attrs, schema):
        partitions = with_known_limits(partitions, known, notes)
    if schema.group_names:
        return FleetEngine(partitions)
    is_small = schema.sizes[None] * len(schema.dtypes) <= _MOST_CELLS_ON_ONE_WORKER
    if (obstacle := disorder(partitions)) is None:
        return LongSeriesEngine(partitions, is_small)
    if not is_small:
        raise DataError(obstacle)
    return FleetEngine(partitions)  # a fleet of one
