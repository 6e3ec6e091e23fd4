"""Send parcels from many tasks to many others, in a number of tasks that grows only linearly."""

import pickle
from typing import Any

import dask
import numpy as np
import pandas as pd

from tsem._engines.cluster.tasks import AS_THEY_ARE, lazy_frame, task


def _wrap(parcels: dict[int, Any], sender: int) -> pd.DataFrame:
    """As bytes, any labels and dtypes survive Dask's shuffle, which goes through Arrow."""
    return pd.DataFrame(
        {
            "to": np.array(list(parcels), dtype=np.int64),
            "sender": np.full(len(parcels), sender),
            "parcel": pd.Series([pickle.dumps(each) for each in parcels.values()], dtype=object),
        }
    )


def _unwrap(delivered: pd.DataFrame) -> list[Any]:
    return [pickle.loads(each) for each in delivered.sort_values("sender")["parcel"]]


def post(outgoing: list[Any], count: int) -> list[Any]:
    """Turn lazy dicts of parcels by address into ``count`` lazy lists, in the senders' order."""
    wrapped = [task(_wrap, parcels, sender=i) for i, parcels in enumerate(outgoing)]
    with dask.config.set(AS_THEY_ARE):
        mail = lazy_frame(wrapped, _wrap({}, 0)).set_index("to", divisions=list(range(count + 1)))
        return [task(_unwrap, each) for each in mail.to_delayed()]
