"""For each column: what it is, how wrong its fills typically are, and whether to trust them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from tsem._assess.scores import Evaluation

_TOO_NARROW = 0.1  # under the intervals' probability
_WORSE = 1.05  # times a straight line's error
_LITTLE_GAIN = 0.7  # times the error of always guessing the mean


def _trust(
    name: Hashable, readings: pd.Series, kind: str, evaluation: Evaluation, level: float
) -> str:
    scores = evaluation._summary
    if name in evaluation._untested:
        return f"Unknown: {evaluation._untested[name]}."
    if name not in scores.index:
        return "Unknown: it has too few readings to hide some."
    mae, line, coverage = scores.loc[[name], ["mae", "linear_mae", "coverage"]].iloc[0]
    cautions = []
    if coverage < level - _TOO_NARROW:
        cautions.append("the intervals are too narrow")
    elif name in evaluation._narrow_totals:
        cautions.append("the intervals of totals are too narrow")
    if kind == "amount":
        cautions.append("fills are averages, good for totals but not for single times")
    elif mae > _WORSE * line and kind != "state":
        cautions.append("a straight line did better")
    elif mae > _LITTLE_GAIN * (readings - readings.mean()).abs().mean() > 0:
        cautions.append("fills say little more than the column's mean")
    return f"With care: {'; '.join(cautions)}." if cautions else "Yes."


def verdicts(
    frame: pd.DataFrame, summary: pd.DataFrame, evaluation: Evaluation | str, level: float
) -> pd.DataFrame:
    """``evaluation`` may be the reason why there is none."""
    scores = (
        pd.DataFrame(columns=["mae", "coverage"])
        if isinstance(evaluation, str)
        else evaluation.summary()
    )
    scores, trust = scores.reindex(summary.index), []
    for name, kind, filled in summary[["kind", "filled"]].itertuples():
        if not filled:
            trust.append("Nothing was filled.")
        elif isinstance(evaluation, str):
            trust.append("Unknown: the fills could not be checked.")
        else:
            trust.append(_trust(name, frame[name], kind, evaluation, level))
    # Where the check does not speak for the real gaps, the model's own doubt must do.
    is_tested = np.array([not own.startswith("Unknown") for own in trust], dtype=bool)
    columns = {
        "kind": summary["kind"],
        "filled": summary["filled"].map("{:,}".format),
        "longest gap (steps)": summary["longest_gap"].map("{:,}".format),
        "suspect readings": summary["suspect"].map("{:,}".format),
        "typical error": scores["mae"]
        .astype(float)
        .where(is_tested, np.sqrt(2 / np.pi) * summary["mean_std"]),
        f"{level:.0%} intervals held": scores["coverage"]
        .where(is_tested)
        .map("{:.0%}".format, "ignore"),
        "trust the fills?": trust,
    }
    return pd.DataFrame(columns, summary.index)
