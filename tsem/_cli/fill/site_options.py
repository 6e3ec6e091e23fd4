"""Turn the options for a long table's columns into those for each site's."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tsem import Imputer
from tsem._cli.fill.across import Pivot
from tsem._frames.time.grid import Step
from tsem._frames.time.placement import choose_grid
from tsem._messages.errors import DataError

_BY_COLUMN = ("columns", "bounds", "kinds", "scale", "circular", "max_gap", "absent")
Names = dict[str, str]  # the long column behind each wide one


def _names_behind(labels: Iterable[str], long: pd.DataFrame) -> Names:
    longest_first = sorted(long.columns, key=len, reverse=True)
    found = {
        label: next((name for name in longest_first if label.startswith(f"{name}[")), label)
        for label in labels
    }
    return {label: name for label, name in found.items() if name != label}


def _spread(option: Any, names: Names) -> Any:
    """Let an option that names a column name it at every site."""
    if isinstance(option, Mapping):
        spread = {label: option[name] for label, name in names.items() if name in option}
        return spread | {name: own for name, own in option.items() if name not in names.values()}
    return list(_spread(dict.fromkeys(option), names)) if isinstance(option, list) else option


def _spread_pairs(pairs: Mapping[str, str], names: Names) -> dict[str, str]:
    """Pair two columns at each site that has both."""
    found = {
        label: pairs[name] + label.removeprefix(name)
        for label, name in names.items()
        if name in pairs
    }
    return {label: other for label, other in found.items() if other in names} or dict(pairs)


def _step(time: pd.Index, freq: Any) -> Step | None:
    with suppress(DataError):
        return choose_grid(time.unique(), np.zeros((time.nunique(), 1)), freq).step
    return None


def _in_table_steps(max_gap: Any, pivot: Pivot, freq: Any) -> Any:
    """A slow site's gap is measured by its own step, and spans more of the table's."""
    fine, found = _step(pivot.keys.index, freq), {}
    for label, (_, rows) in pivot.columns.items():
        limit = max_gap.get(label) if isinstance(max_gap, Mapping) else max_gap
        own = None if limit is None else _step(pivot.long.index[rows], freq)
        if own and fine and (ratio := round(own.days / fine.days)) > 1:
            found[label] = (int(own.count(limit, "max_gap")) + 1) * ratio - 1
    others = max_gap if isinstance(max_gap, Mapping) else dict.fromkeys(pivot.columns, max_gap)
    return {**others, **found} if found else max_gap


def site_options(options: dict[str, Any], pivot: Pivot, saved: Imputer | None) -> dict[str, Any]:
    """A saved model's options name the sites that it was fitted on, and not those at hand."""
    names = _names_behind(pivot.columns if saved is None else saved.feature_names_in_, pivot.long)
    switches = {name for name, _ in pivot.switches.values()}
    names = {label: name for label, name in names.items() if name not in switches}
    options = options | {
        name: _spread(options[name], names) for name in _BY_COLUMN if name in options
    }
    if "at_most" in options:
        options["at_most"] = _spread_pairs(options["at_most"], names)
    if "max_gap" in options:
        max_gap = _in_table_steps(options["max_gap"], pivot, options.get("freq"))
        if isinstance(max_gap, Mapping):  # A site that the model has not met is left as it is.
            max_gap = {k: own for k, own in max_gap.items() if k in names or k not in pivot.columns}
        options["max_gap"] = max_gap
    return options
