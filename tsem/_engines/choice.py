"""Choose the engine for the caller's data."""

import sys
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

from tsem._engines.fitted import Fitted
from tsem._engines.in_memory import MemoryEngine
from tsem._engines.interface import Engine
from tsem._frames.forms.form import IDENTITIES, Form, RelabelledForm
from tsem._frames.forms.recognition import (
    ArrayForm,
    CubeForm,
    SeriesForm,
    as_frame,
    series_as_frame,
)
from tsem._frames.limits.alignment import KnownLimits
from tsem._frames.table import describe_frame
from tsem._frames.time.field import FittedTime
from tsem._messages.errors import DataError
from tsem._messages.note import Note


def is_dask(data: Any) -> bool:
    dask = sys.modules.get("dask.dataframe")
    return dask is not None and isinstance(data, dask.DataFrame | dask.Series)


def _named_like_fitted(frame: Any, form: Form, fitted: Fitted) -> Any:
    count = len(frame.columns)
    if not form.labelled and count != len(fitted.columns):
        raise DataError(
            f"X has {count} features, but Imputer is expecting {len(fitted.columns)} features as "
            "input. Reshape your data to the fitted columns."
        )
    if isinstance(form, SeriesForm) and len(fitted.columns) == 1:
        # A lone Series is the lone fitted column, whatever its name.
        return frame[frame.columns[0]].to_frame(fitted.columns[0])
    return frame


def _by_identity(frame: Any, form: Form, fitted: Fitted) -> tuple[Any, Form]:
    """Give each station the label that it was fitted under, wherever it stands now."""
    identities = getattr(frame, "attrs", {}).get(IDENTITIES)
    if not identities or not fitted.identities:
        return frame, form
    known = {identity: label for label, identity in fitted.identities.items()}
    labels = [known.get(own := identities.get(label, label), own) for label in frame.columns]
    return frame.set_axis(labels, axis=1), RelabelledForm(form, frame.columns)


def engine_for(
    data: Any,
    limits: tuple[Any, Any],
    groups: Any,
    time: Hashable,
    notes: list[Note],
    fitted: Fitted | None = None,
) -> Engine:
    """Check and describe the data, to fit it, or to fill it with a ``fitted`` model."""
    if not is_dask(data):
        frame, form = as_frame(data, groups, notes, time)
        if fitted is not None and form.series_level and not fitted.is_shared:
            raise DataError("The model was not fitted to a panel, so it cannot fill a 3-D array.")
        if groups == [CubeForm.series_level] and isinstance(form, ArrayForm):
            groups = None  # It is one more series for a model of a 3-D array.
    else:
        frame, form = (data, Form()) if data.ndim == 2 else series_as_frame(data)
    known_time = fitted.time if fitted else FittedTime()
    limits_of = partial(KnownLimits.of, sides=limits, form=form, labels=frame.columns)
    if fitted is not None:
        frame = _named_like_fitted(frame, form, fitted)
        frame, form = _by_identity(frame, form, fitted)
    if is_dask(data):
        from tsem._engines.cluster.engine import cluster_engine

        return cluster_engine(frame, form, limits_of, groups, time, notes, known_time)
    table = describe_frame(frame, form, groups, time, notes, known_time)
    if known := limits_of(frame.attrs, table.schema):
        table = replace(table, limits=known.aligned(table, len(frame), notes))
    return MemoryEngine(table)
