"""The chart that zooms. Its data and Plotly itself are packed into the page."""

import base64
import json
import zlib
from collections.abc import Hashable, Iterator
from importlib.resources import files
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats, Ints, runs
from tsem._engines.filled.filled import Filled
from tsem._frames.table import Table
from tsem._frames.time.grid import ticks

READING, FILL, SUSPECT, OPEN = range(4)

_LISTED_GAPS, _MOST_IN_ORDER = 8, 50
_FINEST = 2**20  # levels in a column's range
_COARSER = (2**16, 2**12, 2**10, 2**8, 2**7, 2**6)  # tried in turn while the page is too large
_MARKUP = """<div id="explorer">
<p><label>Column <select id="series"></select></label>
Drag to zoom, and double-click to see all. <span id="remark"></span></p>
<div id="chart"></div><p>The longest gaps: <span id="gaps"></span></p></div>"""
_WITHOUT_PLOTLY = "<p>With the package plotly installed, this page has a chart that zooms.</p>"


class _Curve(NamedTuple):
    """One column of one group, in time order."""

    label: str
    clock: int  # the number of its group's times
    states: Any
    values: Floats
    band: Floats  # (2, fills)
    sources: Any  # the fills' labels


def _is_dated(table: Table) -> bool:
    field = table.schema.time
    return bool(field and not field.is_number and field.cells(table.frame).dtype.kind != "m")


def _clock(table: Table, rows: Ints) -> Ints:
    """Give milliseconds, or without dates, the rows' numbers within their series."""
    return ticks(table.time[rows], "wall") // 1000 if _is_dated(table) else np.arange(len(rows))


def _lines(filled: Filled, level: float) -> tuple[list[Ints], list[_Curve]]:
    """The columns with fills come first; of very many, those with most."""
    table, tail, lines = filled.table, (1 - level) / 2, []
    members = {key: table.groups[key] for key in filled.series}
    members = {key: rows[table.time[rows].argsort(kind="stable")] for key, rows in members.items()}
    clocks = [_clock(table, rows) for rows in members.values()]
    edges = filled.edge(tail), filled.edge(1 - tail)
    cap = 1 if len(table.names) <= _MOST_IN_ORDER else len(table.frame)
    for name in sorted(table.names, key=lambda name: -min(len(filled.cells.get(name, ())), cap)):
        values, *band = (filled.column_with(name, own) for own in (filled.fills, *edges))
        suspect = filled.suspect[:, list(table.frame.columns).index(name)]
        states = np.select(
            [np.isnan(values), np.isnan(table.column(name)), suspect],
            [OPEN, FILL, SUSPECT],
            READING,
        )
        sources = np.full(len(values), "", dtype=object)
        sources[filled.cells.get(name, [])] = filled.labels.get(name, [])
        for clock, (key, rows) in enumerate(members.items()):
            if (states[rows] != OPEN).any():
                fills = rows[states[rows] == FILL]
                lines.append(
                    _Curve(
                        _label(name, key),
                        clock,
                        states[rows],
                        values[rows],
                        np.array([own[fills] for own in band]),
                        sources[fills],
                    )
                )
    return clocks, lines


def _label(name: Hashable, key: Hashable) -> str:
    group = " / ".join(map(str, key)) if isinstance(key, tuple) else key
    return str(name) if key is None else f"{name} in {group}"


def _packed(content: bytes, squeeze: bool) -> str:
    return base64.b64encode(zlib.compress(content, 6) if squeeze else content).decode()


def _integers(numbers: Any, squeeze: bool, width: int = 4) -> str:
    """Small numbers of either sign, with like bytes together, compress best."""
    folded = np.where(numbers < 0, -2 * numbers - 1, 2 * numbers).astype(f"<u{width}")
    return _packed(folded.view(np.uint8).reshape(-1, width).T.tobytes(), squeeze)


def _unit(line: _Curve, levels: int) -> tuple[float, bool]:
    """Choose the step in which values are kept, and tell whether it keeps the readings exact."""
    readings = line.values[line.states % 2 == 0]
    span = float(np.ptp(line.values[line.states != OPEN]))
    finest = (span or 1.0) / levels
    for digits in range(int(-np.log10(finest)), -9, -1) if levels == _FINEST else ():
        if np.allclose(readings, readings.round(digits), rtol=1e-12, atol=0):
            return 10.0**-digits, True
    return finest, False


def _described(line: _Curve, levels: int, squeeze: bool) -> dict[str, Any]:
    unit, is_exact = _unit(line, levels)
    known, is_fill = line.states != OPEN, line.states == FILL
    origin = np.floor(line.values[known].min() / unit) * unit
    counts = np.rint((line.values[known] - origin) / unit).astype(np.int64)
    band = (
        np.rint((line.band - line.values[is_fill]) / unit)
        .clip(-(2**30), 2**30 - 1)
        .astype(np.int64)
    )
    starts, lengths = runs(is_fill)
    sizes, firsts, equals = (
        own[::-1][:_LISTED_GAPS]
        for own in np.unique(lengths, return_index=True, return_counts=True)
    )
    codes, sources = pd.factorize(line.sources)
    return {
        "sources": list(sources),
        "sourceCodes": _packed(codes.astype(np.uint8).tobytes(), squeeze),
        "label": line.label,
        "clock": line.clock,
        "origin": float(origin),
        "unit": unit,
        "rounded": not is_exact and levels < _FINEST,
        "states": _packed(line.states.astype(np.uint8).tobytes(), squeeze),
        "changes": _integers(np.diff(counts, prepend=0), squeeze),
        "band": _integers(band.ravel(), squeeze),
        "gaps": np.column_stack([starts[firsts], sizes, equals]).tolist(),
    }


def _versions(lines: list[_Curve]) -> Iterator[tuple[int, int, bool]]:
    """Offer ever smaller ways to keep the data: how many lines, in how many levels, squeezed."""
    if sum(len(line.values) for line in lines) < 2**19:
        yield len(lines), _FINEST, False
    yield from ((len(lines), levels, True) for levels in (_FINEST, *_COARSER))
    yield from (
        (len(lines) >> halvings, _COARSER[-1], True)
        for halvings in range(1, len(lines).bit_length())
    )


def chart(filled: Filled, level: float, room: int) -> str:
    """Give the chart's markup and scripts, in at most ``room`` bytes."""
    if find_spec("plotly") is None:
        return _WITHOUT_PLOTLY
    from plotly.offline import get_plotlyjs

    clocks, lines = _lines(filled, level)
    libraries = {squeeze: _packed(get_plotlyjs().encode(), squeeze) for squeeze in (False, True)}
    script = (files("tsem._report") / "chart.js").read_text("utf-8")
    for count, levels, squeeze in _versions(lines) if lines else ():
        data = {
            "squeezed": squeeze,
            "dated": _is_dated(filled.table),
            "library": libraries[squeeze],
            "band": f"{level:.0%} interval",
            "leftOut": len(lines) - count,
            "clocks": [_integers(np.diff(own, prepend=0), squeeze, 8) for own in clocks],
            "lines": [_described(line, levels, squeeze) for line in lines[:count]],
        }
        # Escaped so, no name can close the script or open a comment in it.
        text = json.dumps(data).replace("<", "\\u003c")
        held = f'<script type="application/json" id="data">{text}</script>'
        html = f"{_MARKUP}\n{held}\n<script>{script}</script>"
        if len(html) <= room:
            return html
    return "<p>There is too much data, or none, for a chart that zooms.</p>"
