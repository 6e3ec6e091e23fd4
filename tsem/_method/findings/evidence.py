"""What a fit concluded from the data, and why."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tsem._method.faults.screen import FAULT_NAMES
from tsem._method.guesses import Guesses
from tsem._method.model import Finding, SeriesModel
from tsem._method.options import Options


def findings_of(guesses: Guesses) -> tuple[Finding, ...]:
    """Put the evidence for the kinds and the faults in words. The rules carry their own."""
    found, faults = [], guesses.window.faults
    assert faults is not None
    for j, (column, kind) in enumerate(zip(guesses.columns, guesses.kinds, strict=True)):
        if kind.found and column.kind == "auto" and column.turn is None:
            found.append((j, kind.name, f"{kind.look} {guesses.verdicts.get(j, '')}".strip()))
        counts = np.bincount(faults[:, j], minlength=len(FAULT_NAMES) + 1)
        if seen := [f"{counts[k]:,} as {what}" for k, what in FAULT_NAMES.items() if counts[k]]:
            words = f"Readings that their surroundings make improbable: {', '.join(seen)}."
            found.append((j, "faults", words))
    return tuple(found)


def rules_table(model: SeriesModel, names: Sequence[Hashable], options: Options) -> pd.DataFrame:
    rows = list(model.findings) + [
        (j, rule.name, rule.evidence)
        for rule in model.rules
        for j in rule.columns
        if rule.evidence and not (rule.yields_to_bounds and options.bounds_of(names[j]) is not None)
    ]
    rows.sort(key=lambda row: row[0])
    labelled = [(names[j], *words) for j, *words in rows]
    return pd.DataFrame(labelled, columns=["column", "rule", "evidence"])
