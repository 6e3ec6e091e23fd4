"""Find the zone behind the offsets that are written after some times."""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._frames.time.summer import ZONES

# Hours east of UTC. CST and BST mean other things elsewhere, but the clock time is kept either way.
_NAMES = {
    0: "Z UTC GMT WET",
    1: "WEST BST CET",
    2: "CEST EET",
    3: "EEST",
    -4: "EDT",
    -5: "EST CDT",
    -6: "CST MDT",
    -7: "MST PDT",
    -8: "PST",
}
_NAMED_OFFSETS = {name: hours for hours, names in _NAMES.items() for name in names.split()}


def minutes_east(zone: str) -> float:
    if found := re.search(r"([-+])(\d{1,2}):?(\d{2})?$", zone):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0))
    return 60 * _NAMED_OFFSETS.get(zone, np.nan)


def zones_that_fit(absolute: pd.DatetimeIndex, minutes: Floats) -> Iterator[Any]:
    """List the zones in which these times have these offsets, the plainest first; and then UTC."""
    if not np.ptp(minutes):
        yield timezone(timedelta(minutes=float(minutes[0])))
    local = absolute.tz_convert(None) + pd.to_timedelta(minutes, "min")
    yield from (own for own in ZONES if (absolute.tz_convert(own).tz_localize(None) == local).all())
    yield UTC
