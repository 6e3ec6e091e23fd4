"""Choose how to spread a Dask frame's work."""

from typing import Any

from tsem._base.errors import DataError
from tsem._engines.cluster.fleet import FleetEngine
from tsem._engines.cluster.partitions import describe_partitions
from tsem._engines.cluster.series import LongSeriesEngine, disorder
from tsem._engines.engine import Engine
from tsem._frames.form import Form

_MOST_CELLS_ON_ONE_WORKER = 20_000_000
_CLOSED = (
    "This model closes up the hours that have no rows, which takes a whole series in one place. "
    "Fit it on the Dask frame itself, or fill the data in parts."
)


def cluster_engine(
    frame: Any, form: Form, groups: Any, notes: list[str], timed: bool | None, is_closed: bool
) -> Engine:
    partitions = describe_partitions(frame, form, groups, notes, timed)
    schema = partitions.schema
    if schema.group_names:
        return FleetEngine(partitions)
    if (obstacle := _CLOSED if is_closed else disorder(partitions)) is None:
        return LongSeriesEngine(partitions)
    if schema.sizes[None] * len(schema.dtypes) > _MOST_CELLS_ON_ONE_WORKER:
        raise DataError(obstacle)
    return FleetEngine(partitions)  # a fleet of one
