"""What a pickle holds of a fitted model: the model file's document, which names no class."""

from typing import Any

from tsem._engines.fitted import Fitted
from tsem._store.file import newer_format
from tsem._store.old.migrations import migrate
from tsem._store.old.pickles import MOVED_KEYS, StandIn
from tsem._store.schema import FORMAT_VERSION
from tsem._store.values import as_it_is, decode, encode


def packed(fitted: Fitted) -> dict[str, Any]:
    arrays: list[Any] = []
    document = encode(fitted, arrays, as_it_is)
    return {"format_version": FORMAT_VERSION, "fitted": document, "arrays": arrays}


def unpacked(state: dict[str, Any] | StandIn) -> Fitted:
    state = _as_version_3(state) if isinstance(state, StandIn) else state
    if state["format_version"] > FORMAT_VERSION:
        raise newer_format("This pickled Imputer", state["format_version"])
    arrays = list(state["arrays"])
    # The options stand beside this in the pickle, and no migration from version 3 on reads them.
    document = migrate(state | {"options": {"dict": []}}, arrays)
    fitted: Fitted = decode(document["fitted"], arrays)
    return fitted


def _written(value: Any, arrays: list[Any]) -> Any:
    if not isinstance(value, StandIn):
        return as_it_is(value, arrays)
    keys, held = MOVED_KEYS.get(value.record, {}), vars(value).items()
    return {
        value.record: {keys.get(name, name): encode(own, arrays, _written) for name, own in held}
    }


def _as_version_3(fitted: StandIn) -> dict[str, Any]:
    arrays: list[Any] = []
    return {"format_version": 3, "fitted": _written(fitted, arrays), "arrays": arrays}
