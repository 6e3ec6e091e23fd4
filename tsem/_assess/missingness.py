"""Test whether gaps start regardless of the data.

Each reading of a column is followed by a gap or by another reading. The statistic is the mean rank
that a column has where a gap follows: the column's own last reading, or another's at the gap's
first step. Its null distribution comes from all circular shifts of the gaps along the record, which
keep the autocorrelation of both the readings and the gaps. The largest standardised statistic among
the columns is tested (Westfall and Young's max-T), so their number needs no further correction.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from tsem._base.arrays import Bools, Floats, correlations
from tsem._frames.gaps import placed_series
from tsem._frames.limits.alignment import without_censored
from tsem._frames.long import long_format_notes
from tsem._frames.table import Table, read_table
from tsem._messages.names import first_few, listed
from tsem._messages.note import Note, first_error
from tsem._messages.telling import telling, voice_of

_MOST_COMPARED = 32  # columns; in a wider table a column's gaps are set against its closest ones
_SIGNIFICANT = 0.05  # the usual level
_BY_CHANCE = 0.01  # that a table whose gaps are all random has a clear finding
_FEWEST_GAPS = 5  # Fewer may be unusual, but show no tendency.
_COLUMNS = ["gaps", "p_value", "goes_with", "percentile"]


def _ranks(table: Table, freq: Any, notes: list[Note]) -> tuple[Floats, Bools]:
    """Put the series end to end, as ranks within each, from −0.5 to 0.5. Mark their last rows."""
    ranks = []
    for _, placed in placed_series(table, freq, notes):
        values = pd.DataFrame(placed.values)
        ranks.append(((values.rank() - 0.5) / values.count() - 0.5).to_numpy())
    if not ranks:
        raise first_error(notes)
    return np.vstack(ranks), np.concatenate([np.arange(len(own))[::-1] == 0 for own in ranks])


def _scores(starts: Bools, ranks: Floats) -> Floats:
    """Give the size of each column's statistic at each shift, over its mean size.

    An sd would be inflated more by the unshifted one, where the gaps are not random.
    """
    spectra = fft.rfft(starts - starts.mean())[:, None].conj() * fft.rfft(ranks, axis=0)
    sizes = np.abs(fft.irfft(spectra, len(starts), axis=0))
    return np.asarray(sizes / (sizes.mean(axis=0) + 1e-9))


def _test(starts: Bools, ranks: Floats, earlier: Floats) -> tuple[float, int]:
    """Give the p-value, and the column of ``ranks`` that the gaps go with. The first is their own.

    A twin of that column has the advantage of a step, so the two are compared a step ``earlier``.
    """
    scores = _scores(starts, ranks)
    p_values = (scores.max(axis=1)[:, None] >= scores[0] - 1e-9).mean(axis=0)
    best = int(scores[0].argmax())
    both = pd.DataFrame(earlier[:, [0, best]]).rank()
    own, other = (both[starts].mean() - both.mean()).abs()
    is_own = p_values[0] < _SIGNIFICANT and own >= other
    return float(p_values[best]), 0 if is_own else best


def tested(table: Table, freq: Any, notes: list[Note]) -> pd.DataFrame:
    ranks, is_last = _ranks(table, freq, notes)
    missing, names = np.isnan(ranks), table.names
    found: list[tuple[int, float, Hashable, float]] = []
    latest = pd.DataFrame(ranks).groupby(np.cumsum(is_last) - is_last).ffill().fillna(0).to_numpy()
    is_wide = len(names) > _MOST_COMPARED
    likeness = np.nan_to_num(np.abs(correlations(ranks)[0])) if is_wide else np.eye(len(names))
    for j in range(len(names)):
        rows = np.flatnonzero(~missing[:, j] & ~is_last)
        starts = missing[rows + 1, j]
        if starts.all() or not starts.any():
            found.append((int(starts.sum()), np.nan, None, np.nan))
            continue
        others = [i for i in np.argsort(-likeness[j], kind="stable").tolist() if i != j][
            : _MOST_COMPARED - 1
        ]
        compared = np.column_stack([ranks[rows, j], latest[np.ix_(rows + 1, others)]])
        p_value, best = _test(starts, compared, latest[rows[:, None], [j, *others]])
        percentile = 100 * (0.5 + compared[starts, best].mean())
        found.append((int(starts.sum()), p_value, names[[j, *others][best]], percentile))
    columns = table.frame.columns
    return pd.DataFrame(found, columns[[name in names for name in columns]], _COLUMNS)


def clear_findings(table: Table, freq: Any) -> Iterator[str]:
    """Say which columns' gaps go with the data, unless their limits are known already."""
    found = tested(table, freq, [])
    found = found[found["p_value"] < _BY_CHANCE / max(found["p_value"].count(), 1)]
    found = found[found["gaps"] >= _FEWEST_GAPS]
    found = found.iloc[[i for i, name in enumerate(found.index) if name not in table.limits]]
    is_own = np.array([name == own for name, own in found["goes_with"].items()], dtype=bool)
    is_high = found["percentile"].to_numpy() > 50
    for side, is_side, option in (("high", is_high, "lower"), ("low", ~is_high, "upper")):
        if names := list(found.index[is_own & is_side]):
            yield (
                f"The gaps of {listed(names)} tend to start after {side} readings, so the missing "
                f"values may be {side}er than their fills. No hidden reading can show that. If the "
                f"sensor fails beyond a known limit, give it in Python as {option}=."
            )
    if cases := [
        f"in {name!r} when {other!r} is {'high' if high else 'low'}"
        for (name, other), high in zip(
            found["goes_with"][~is_own].items(), is_high[~is_own], strict=True
        )
    ]:
        yield (
            f"Gaps tend to start {', '.join(first_few(cases, 'and so in {} more columns', 4))}. "
            "Fills allow for that only as far as the readings show it. Known limits can be given "
            "in Python as lower= and upper=."
        )


def missingness(frame: Any, *, groups: Any = None, time: Hashable = None) -> pd.DataFrame:
    """Test, for each column, whether its gaps start regardless of the data.

    tsem assumes that a value's being missing says nothing more about it than the readings do. A
    sensor that drops out when it is high, or in the cold, shows in the readings where its gaps
    start. The test allows for autocorrelation, by shifting the gaps in time. It cannot see a cause
    that leaves no trace there, such as a lone spike that is lost.

    Parameters
    ----------
    frame : DataFrame, Series or ndarray
        A row for each time. Absent rows count as missing.
    groups, time
        As for ``Imputer``. The groups' evidence is pooled, and each is compared with itself.

    Returns
    -------
    DataFrame
        A row for each numeric column: the count of ``gaps`` that follow a reading; the ``p_value``;
        the column that the gaps go with most, ``goes_with``; and the mean ``percentile`` of that
        column's readings where they start, which is 50 by chance. A column that goes with itself
        is the warning sign. There is no test where no gap, or a gap every time, follows a reading.

    Examples
    --------
    >>> import tsem
    >>> list(tsem.missingness(tsem.datasets.co2()).columns)
    ['gaps', 'p_value', 'goes_with', 'percentile']
    """
    with telling(voice_of(missingness, groups=groups, time=time)) as notes:
        table = without_censored(read_table(frame, groups, notes, time))
        notes += [] if table.schema.group_names else long_format_notes(table)
        return tested(table, None, notes)
