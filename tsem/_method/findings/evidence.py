"""What a fit concluded from the data, and why."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, runs
from tsem._frames.time.numbers import Unit
from tsem._method.faults.screen import FAULT_NAMES
from tsem._method.guesses import Guesses
from tsem._method.model import Finding, SeriesModel
from tsem._method.options import Options
from tsem._method.series.windows import Window

_STAMP = re.compile(r"\d{4}-\d\d-\d\d(?: [\d:.]+)?")
_MOST_TIMES = 5  # of each kind of fault; ``Result.suspect`` has them all


def _when(window: Window, marked: Bools) -> str:
    starts, lengths = runs(marked)
    ends = (window.slots[own[:_MOST_TIMES]] for own in (starts, starts + lengths - 1))
    firsts, lasts = (window.grid.stamps(own).astype(str) for own in ends)
    spells = [a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    more = f"; and {len(starts) - _MOST_TIMES:,} more" * (len(starts) > _MOST_TIMES)
    return f" ({'; '.join(spells)}{more})"


def findings_of(guesses: Guesses) -> tuple[Finding, ...]:
    """Put the evidence for the kinds and the faults in words. The rules carry their own."""
    found, faults = [], guesses.window.faults
    assert faults is not None
    for j, (column, kind) in enumerate(zip(guesses.columns, guesses.kinds, strict=True)):
        if kind.found and column.kind == "auto" and column.turn is None:
            found.append((j, kind.name, f"{kind.look} {guesses.verdicts.get(j, '')}".strip()))
        if seen := [
            f"{np.count_nonzero(own):,} as {what}{_when(guesses.window, own)}"
            for k, what in FAULT_NAMES.items()
            if (own := faults[:, j] == k).any()
        ]:
            words = f"Readings that their surroundings make improbable: {', '.join(seen)}."
            found.append((j, "faults", words))
    return tuple(found)


def rules_table(
    model: SeriesModel, names: Sequence[Hashable], options: Options, unit: Unit | None
) -> pd.DataFrame:
    """Times are given in the ``unit`` of a time of numbers."""

    def as_number(stamp: re.Match[str]) -> str:
        seconds = (pd.Timestamp(stamp[0]) - pd.Timestamp(0)).total_seconds()
        return f"{unit.numbers(seconds)[0]:.10g}" if unit else stamp[0]

    rows = [(j, name, _STAMP.sub(as_number, words)) for j, name, words in model.findings] + [
        (j, rule.name, rule.evidence)
        for rule in model.rules
        for j in rule.bound
        if rule.evidence and not (rule.yields_to_bounds and options.bounds_of(names[j]) is not None)
    ]
    rows.sort(key=lambda row: row[0])
    labelled = [(names[j], *words) for j, *words in rows]
    return pd.DataFrame(labelled, columns=["column", "rule", "evidence"])
