"""Find cycles that the calendar does not know, such as a tide or a machine's."""

from itertools import pairwise

import numpy as np
import scipy

from tsem._base.arrays import Floats, Ints, interpolate, median

_MOST_CYCLES, _TEETH = 8, 6  # enough for a tide's constituents; each tooth costs a fit
_FEWEST_REPEATS = 5  # A slower wave cannot be told from a drift.
_LONGEST_SPAN = 2_000_000  # steps; a longer periodogram would cost more than the fit
_OVER_BACKGROUND = 25  # Noise passes this in about one bin of thirty million.
_SMALLEST_SHARE = 0.01  # of a column's variance; a weaker cycle would hardly move a fill


def harmonics(turns: Floats, count: int) -> Floats:
    """Build the cosine and sine of each of the first harmonics, (n, 2 * count)."""
    waves = np.empty((count, len(turns)), dtype=complex)
    if count:
        angles = 2 * np.pi * (turns - np.floor(turns))
        waves[0].real, waves[0].imag = np.cos(angles), np.sin(angles)
    for k in range(1, count):
        np.multiply(waves[k - 1], waves[0], out=waves[k])
    return np.ascontiguousarray(waves.T).view(np.float64)


def _background(power: Floats) -> Floats:
    """Smooth a periodogram by medians over bands that widen with the frequency."""
    edges = [1]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(min(3 * edges[-1], 40), edges[-1] // 4))
    edges[-1] = len(power)
    bands = list(pairwise(edges))
    medians = [median(power[low:high]) + 1e-300 for low, high in bands]
    centres = np.log([(low + high - 1) / 2 for low, high in bands])
    return np.asarray(
        np.exp(np.interp(np.log(np.arange(len(power)) + 1e-9), centres, np.log(medians)))
    )


def _strongest_lines(column: Floats, rows: Ints, known: list[float]) -> list[float]:
    """Find the frequency, in cycles a step, of the tallest peak that noise cannot explain.

    A sample in parts turns one peak into a comb, so then its tallest teeth are all given.
    """
    span = int(rows[-1]) + 1
    length = scipy.fft.next_fast_len(2 * span, real=True)
    padded = np.zeros(length, np.float32)  # Only peaks are sought.
    padded[rows] = (column - column.mean()) * np.minimum(
        1, np.minimum(rows + 1, span - rows) / (0.1 * span)
    )
    power = np.square(np.abs(scipy.fft.rfft(padded)), dtype=float)
    frequencies = scipy.fft.rfftfreq(length)
    tall = (2 * power / (0.9 * len(rows)) ** 2 > _SMALLEST_SHARE) & (
        frequencies * span >= _FEWEST_REPEATS
    )
    for line in known:
        tall &= np.abs(frequencies - line) > 1.5 / span
    if tall.any():
        tall &= power > _OVER_BACKGROUND * _background(power) * span / len(rows)
    peaks = np.flatnonzero(tall)
    peaks = peaks[np.argsort(-power[peaks], kind="stable")[: _TEETH if len(rows) < span else 1]]
    return list(frequencies[peaks].tolist())


def _wave(column: Floats, rows: Ints, frequency: float) -> Floats:
    """Fit a sinusoid to the readings."""
    seen = ~np.isnan(column)
    basis = harmonics(rows.astype(float) * frequency, 1)
    read = basis.compress(seen, axis=0)
    return np.asarray(basis @ np.linalg.lstsq(read.T @ read, column[seen] @ read, rcond=1e-12)[0])


def _sharpen(column: Floats, rows: Ints, frequency: float) -> tuple[float, float]:
    """Give the least misfit of a sinusoid near a periodogram's frequency, and its frequency."""
    width = 1 / (rows[-1] + 1)
    best = scipy.optimize.minimize_scalar(
        lambda bins: np.nansum((column - _wave(column, rows, frequency + bins * width)) ** 2),
        bounds=(-0.5, 0.5),
        options={"xatol": 1e-3},
    )
    return float(best.fun), float(min(frequency + round(best.x, 3) * width, 0.5))


def find_cycles(x: Floats, rows: Ints, known: list[float]) -> list[float]:
    """List periods in steps, strongest first.

    ``x`` holds standardised columns less their calendar terms, at the slots ``rows``. ``known``
    lists the calendar's own frequencies.
    """
    if not 8 * _FEWEST_REPEATS <= rows[-1] <= _LONGEST_SPAN:
        return []
    found: list[float] = []
    for column in x.T[(~np.isnan(x)).sum(axis=0) >= max(8 * _FEWEST_REPEATS, len(x) / 10)]:
        for frequency in found:
            column = column - _wave(column, rows, frequency)
        while len(found) < _MOST_CYCLES:
            lines = _strongest_lines(interpolate(column[:, None])[:, 0], rows, known + found)
            if not lines:
                break
            found.append(min(_sharpen(column, rows, each) for each in lines)[1])
            column = column - _wave(column, rows, found[-1])
    return [1 / frequency for frequency in found]
