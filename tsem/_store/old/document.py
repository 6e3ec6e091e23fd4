"""The JSON of a model file, as the migrations see it. They know no class of the code."""

from collections.abc import Callable
from typing import Any

Json = dict[str, Any]


def number(value: Any) -> float:
    return float(value["float"] if isinstance(value, dict) else value)


def stored(array: Any, arrays: list[Any]) -> Json:
    arrays.append(array)
    return {"array": len(arrays) - 1}


def rewrite(value: Any, step: Callable[[str, Any], Json]) -> Any:
    """Apply ``step`` to each tag and its content, from the inside out."""
    if isinstance(value, list):
        return [rewrite(item, step) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if isinstance(content, dict):
        return step(tag, {key: rewrite(item, step) for key, item in content.items()})
    return step(tag, rewrite(content, step))
