"""Choose how to spread a Dask frame's work."""

from typing import Any

from tsem._base.errors import DataError
from tsem._engines.cluster.fleet import FleetEngine
from tsem._engines.cluster.partitions import describe_partitions
from tsem._engines.cluster.series import LongSeriesEngine, disorder, fits_one_worker
from tsem._engines.engine import Engine
from tsem._frames.form import Form


def cluster_engine(
    frame: Any, form: Form, groups: Any, notes: list[str], timed: bool | None
) -> Engine:
    partitions = describe_partitions(frame, form, groups, notes, timed)
    schema = partitions.schema
    if schema.group_names:
        return FleetEngine(partitions)
    if (obstacle := disorder(partitions)) is None:
        return LongSeriesEngine(partitions)
    if not fits_one_worker(schema):
        raise DataError(obstacle)
    return FleetEngine(partitions)  # a fleet of one
