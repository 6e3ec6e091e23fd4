"""Find the times at which a channel is never read. The model can know nothing of those."""

import calendar
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from tsem._base.arrays import Bools, Floats, Ints, median, nearest_readings, phase_bins, runs
from tsem._frames.time.grid import MONDAY, YEAR_DAYS, Step, clock_time

_FEWEST_READINGS = 8  # Fewer show no schedule.
_RARE = 0.05  # of the readings due; a few stray ones teach the model nothing of those times
_BY_CHANCE = 0.002  # how often random gaps may pass for a part of the cycle that is never read
_MOST_PARTS = 96  # of a day; schedules keep to quarters of an hour
_WELL_READ = 0.5  # of the best-read part of the day; beside unread hours, the rest is not trusted
_ORDINARY = 1.5  # times the usual gap, up to which a gap is bridged whole
_YEAR_SEEN, _MONTH_SEEN = 0.8, 20  # of a year, and days of a month; less shows no season
_MOST_REACH = 6  # a term's mean square over all times, over that at the readings: its leverage
_FEWEST_MISSING = 0.1  # With a smaller share missing, no term comes near that.


@dataclass(frozen=True)
class Coverage:
    """When one channel is read."""

    spacing: int = 1  # steps between readings, if they never follow each other
    by_time_of_day: Bools = field(default_factory=lambda: np.ones(1, dtype=bool))
    usual_gap: int = 0  # the length of the gaps that these leave

    def unseen(self, missing: Bools, days: Floats, causal: bool) -> Bools:
        """Mark the cells that are to be bridged.

        The model still fills the times at which it knows the channel, but for the short gaps of a
        slow one, whose readings may come a little late.
        """
        rows = np.arange(len(missing))
        before, after = nearest_readings(~missing)
        since = rows - before if causal else np.where(before < 0, after - rows, rows - before)
        known = self.by_time_of_day[phase_bins(days % 1, len(self.by_time_of_day))]
        unseen = missing & ~(known & (since % self.spacing == 0))
        if self.spacing > 1:
            unseen |= missing & (
                (rows if causal else after - 1) - before <= _ORDINARY * self.usual_gap
            )
        anchors = np.cumsum(~unseen)  # A bridge needs something to stand on.
        return np.asarray(unseen & ((anchors if causal else anchors[-1]) > 0))


def _spacing(slots: Ints) -> int:
    spacings = np.diff(slots)
    if (adjacent := (spacings == 1).sum()) > _RARE * len(spacings):
        return 1
    # Readings scattered at random would follow each other this often.
    due = len(spacings) / np.mean(np.minimum(spacings, 10 * median(spacings)))
    return int(median(spacings)) if adjacent <= due / 4 else 1


def _unread(parts: Ints, seen: Bools, count: int, repeats: float) -> tuple[Bools, Floats]:
    """Mark the parts of a cycle that have too few readings for chance, and give each one's rate."""
    slots = np.bincount(parts, minlength=count)
    rates = np.bincount(parts, seen, count) / np.maximum(slots, 1)
    unread = (rates <= _RARE * rates.max()) & (slots > 0)
    # Gaps come in runs, so parts side by side count as fewer separate trials.
    trials = int(repeats) * np.sqrt(unread.sum())
    missed = 1 - rates[~unread & (slots > 0)].mean() + 1 / len(seen)
    by_chance = count * min(missed, 1) ** trials
    return unread & (repeats >= 2) & (by_chance < _BY_CHANCE), rates


def _active(seen: Bools) -> slice:
    return slice(int(seen.argmax()), len(seen) - int(seen[::-1].argmax()))


def find_coverage(seen: Bools, days: Floats, step: Step) -> Coverage:
    if seen.sum() < _FEWEST_READINGS or seen.all():
        return Coverage()
    own = _active(seen)
    seen, days = seen[own], days[own]
    spacing = _spacing(np.flatnonzero(seen))
    coverage = Coverage(spacing, usual_gap=spacing - 1)
    if not step.days * spacing <= 0.5:
        return coverage
    # For a slow channel, each part of the day is wide enough to hold a reading.
    count = min(int(1 / (step.days * spacing) + 1e-6), _MOST_PARTS)
    parts = phase_bins(days % 1, count)
    unread, rates = _unread(parts, seen, count, len(seen) * step.days)
    if not unread.any():
        return coverage
    starts, lengths = runs(~seen)
    so_far = np.append(0, np.cumsum(unread[parts]))
    nightly = lengths[so_far[starts + lengths] > so_far[starts]]
    usual = min(int(median(nightly)), round(1 / step.days / _ORDINARY))
    return Coverage(spacing, rates >= _WELL_READ * rates.max(), usual)


def _unread_months(seen: Bools, days: Floats, step: Step) -> list[str]:
    if not (days[-1] - days[0] >= _YEAR_SEEN * YEAR_DAYS and step.days < 32):
        return []
    dates = MONDAY + np.floor(days + 1e-6).astype(np.int64)
    months = dates.astype("datetime64[M]").astype(np.int64) % 12
    unread = np.bincount(months, seen, 12) == 0
    unread &= np.bincount(months, minlength=12) * step.days >= _MONTH_SEEN
    is_season = (unread & np.roll(unread, 1)).any()
    return (
        [calendar.month_abbr[i + 1] for i in np.flatnonzero(unread).tolist()] if is_season else []
    )


def never_read(seen: Bools, days: Floats, step: Step) -> str | None:
    """Say when a channel is not read, as in "never read on Sat, Sun"; None if it always is."""
    if seen.sum() < _FEWEST_READINGS or seen.all():
        return None
    coverage = find_coverage(seen, days, step)
    if not (known := coverage.by_time_of_day).all():
        last = int(known.argmax())
        starts, lengths = runs(~np.roll(known, -last))
        start = (last + starts[lengths.argmax()]) / len(known)
        end = start + lengths.max() / len(known)
        return f"seldom or never read from {clock_time(start)} to {clock_time(end)}"
    if coverage.spacing > 1:
        return f"read only about every {coverage.spacing} steps"
    if step.days <= 1:
        weekdays = np.floor(days[_active(seen)] + 1e-6).astype(np.int64) % 7
        unread, _ = _unread(weekdays, seen[_active(seen)], 7, len(weekdays) * step.days / 7)
        if unread.any():
            return "never read on " + ", ".join(
                calendar.day_abbr[i] for i in np.flatnonzero(unread).tolist()
            )
    months = _unread_months(seen, days, step)
    return "never read in " + ", ".join(months) if months else None


def unidentified_terms(terms: Floats, missing: Bools) -> Bools:
    """Mark, for each channel, the terms that are free where it is not read, (p, u).

    The terms are taken in order. One is free if what it adds to the earlier ones lies mostly at
    unread times, where a fit would let it take any value.
    """
    gram_of_all, free = terms.T @ terms, np.zeros((missing.shape[1], terms.shape[1]), dtype=bool)
    shares, margin = missing.mean(axis=0), 1e-9 * len(terms) * np.eye(len(gram_of_all))
    for j in np.flatnonzero((shares > _FEWEST_MISSING) & (shares < 1)):
        absent = terms[missing[:, j]]
        read = (gram_of_all - absent.T @ absent) / (1 - shares[j])
        if not lapack.dpotrf(_MOST_REACH * read - gram_of_all - margin)[1]:
            continue  # No mixture of the terms is free.
        added = np.eye(len(gram_of_all))  # Column i: what term i adds to the terms kept before it.
        for i, own in enumerate(added.T):
            size = own @ read @ own
            free[j, i] = own @ gram_of_all @ own >= _MOST_REACH * size - 1e-9 * len(terms)
            if not free[j, i]:
                added[:, i + 1 :] -= np.outer(own, own @ read @ added[:, i + 1 :] / size)
    return free
