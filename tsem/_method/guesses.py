"""What the columns look like: their faults and their kinds. ``trial`` then tests the guesses."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsem._base.arrays import Bools, Floats
from tsem._method.faults.idling import with_idling
from tsem._method.faults.patterns import Thresholds, fit_thresholds
from tsem._method.faults.screen import OutlierDetector, faults_in, fit_detector
from tsem._method.kinds.amount import USE_NAMES
from tsem._method.kinds.constant import Constant
from tsem._method.kinds.counter import Counter, daily_start
from tsem._method.kinds.encoding import nominate_kind
from tsem._method.kinds.kind import Column, Kind
from tsem._method.options import Options
from tsem._method.series.windows import Window

_MACHINES = "pump.* motor.* fan compressor.* valve.* rpm"
_MAY_STOP = f"{_MACHINES} flow.* speed power current load rate volume torque [km]w"


class Guesses(NamedTuple):
    detector: OutlierDetector
    window: Window  # as the detector has screened it
    censored: Bools  # the window's cells that are
    given: list[Column]  # with all their readings
    columns: list[Column]  # with their sound ones
    kinds: list[type[Kind]]
    verdicts: dict[int, str]  # by column: what hidden readings said for its kind

    def with_patterns(self, patterns: dict[int, tuple[str, ...]], causal: bool) -> "Guesses":
        """Look for only these patterns of fault in some columns."""
        thresholds = list(self.detector.thresholds)
        for j, own in patterns.items():
            thresholds[j] = replace(
                thresholds[j], patterns=tuple(e for e in thresholds[j].patterns if e in own)
            )
        detector, faults = OutlierDetector(tuple(thresholds)), self.window.faults
        changed = [
            j for j in patterns if thresholds[j].patterns != self.detector.thresholds[j].patterns
        ]
        if faults is None or not faults[:, changed].any():
            return self._replace(detector=detector)
        window, columns = _screened(detector, self.window, self.given, causal)
        return self._replace(detector=detector, window=window, columns=columns)


def _sound(column: Column, values: Floats) -> Column:
    """Keep the extremes of the whole series only where the sample shows no range."""
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if low < high:
        return replace(column, values=values, low=low, high=high)
    return replace(column, values=values)


def _screened(
    detector: OutlierDetector, window: Window, given: list[Column], causal: bool
) -> tuple[Window, list[Column]]:
    window = window._replace(faults=faults_in(window, detector, causal))
    return window, list(map(_sound, given, window.sound().T))


def guess(window: Window, ranges: Floats, names: Sequence[Hashable], options: Options) -> Guesses:
    """Set faults aside, and then see what each column looks like. ``ranges`` are the series'."""
    times, step, censored = window.grid.times(window.slots), window.grid.step, window.censored()
    offsets = window.offsets
    given = [
        Column(
            name,
            values,
            times,
            step,
            low,
            high,
            options.kind_of(name),
            options.scale_of(name),
            options.turn_of(name),
            options.robust,
            None if window.limits is None or not cut.any() else window.limits[cut, :, j],
            (options.at_most or {}).get(name),
            offsets,
        )
        for j, (name, values, cut, (low, high)) in enumerate(
            zip(names, window.values.T, censored.T, ranges.tolist(), strict=True)
        )
    ]
    thresholds = [
        replace(
            fit_thresholds(each.values, times.days, step.days, each.is_named(_MACHINES)),
            is_use=each.is_named(USE_NAMES),
        )
        if options.robust
        else Thresholds()
        for each in given
    ]
    thresholds = with_idling(
        thresholds, window.values, [each.is_named(_MAY_STOP) for each in given]
    )
    detector = fit_detector(thresholds, window.values)
    window, columns = _screened(detector, window, given, options.causal)
    kinds = [nominate_kind(column) for column in columns]
    # What is a fault in a level is a shower, a turn past north or a rare code in another kind.
    patterns = {j: kind.faults for j, kind in enumerate(kinds) if not issubclass(kind, Constant)}
    for j, kind in enumerate(kinds):  # A day's total is at its highest just before its reset.
        if kind is Counter and daily_start(given[j]) is not None:
            patterns[j] = ("wild", "frozen")
    return Guesses(detector, window, censored, given, columns, kinds, {}).with_patterns(
        patterns, options.causal
    )
