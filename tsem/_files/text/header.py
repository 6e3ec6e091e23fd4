"""Choose the row with the columns' names, and make each name its own."""

import re
from collections import Counter, defaultdict

import numpy as np

from tsem._files.text.rows import Row
from tsem._files.text.tokens import is_missing, is_number, is_stamp, looks_like_data
from tsem._messages.note import Note, note

TIME_WORD = re.compile(
    r"date|time|stamp|datum|zeit|fecha|年月日|日時|日付|日期|时间|날짜|일시|дата|время|^#?\s*(year|yyyy|yy|jahr)\b",
    re.IGNORECASE,
)
_DATE_FORMAT = re.compile(r"(yy|yyyy|mm|dd)[-/.](mm|dd)", re.IGNORECASE)  # under a name, a unit
# A row's score is the share of its names that are distinct, with these added.
_NAMES_TIME, _COMMENT, _TOO_WIDE, _UNITS, _SETTING, _NUMBERS = 0.6, -0.3, -0.3, -0.5, -1.0, -0.1
_PER_ROW_ABOVE = -0.03  # Unit rows follow the header closely.
_LEAST_SCORE, _AS_GOOD = 0.25, 0.02
_MOST_UNUSED_NAMES = 20
_MOST_HEADER_ROWS = 3  # on each side of the chief one


def width_of(cells: list[str]) -> int:
    """Count the cells up to the last that holds something."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def is_comment(row: Row) -> bool:
    first = row.cells[0].lstrip()
    if not first:
        return next((cell for cell in map(str.strip, row.cells) if cell), "").startswith(
            ("//", "# ")
        )
    # A lone "#" among other cells names a row counter, unless spaces split a remark.
    names_counter = (
        first == "#" and any(map(TIME_WORD.search, row.cells[1:2])) and " " in row.cells[1]
    )
    return first.startswith(("#", "//", "%")) and not is_missing(first) and not names_counter


def names_in(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row.cells]
    if is_comment(row) and cells[0] != "#":
        cells[0] = cells[0].lstrip("#%/ ")
    return cells


def _names_a_time(row: Row) -> bool:
    return len(row.cells) > 1 and TIME_WORD.search(row.cells[0]) is not None


def short_header(above: list[Row], place: int) -> Row | None:
    """Take the line over the data for the first columns' names, if the time is in its place."""
    names = names_in(above[-1]) if above and not is_comment(above[-1]) else []
    if width_of(names) <= max(place, 1) or any(map(looks_like_data, names)):
        return None
    is_named = TIME_WORD.search(names[place]) and not names[0].endswith((":", "="))
    return above[-1] if is_named and all(names[: width_of(names)]) else None


def find_header(above: list[Row], width: int, full_width: int) -> Row | None:
    """Choose the row with the most distinct names, by preference one that names a time."""

    def score(row: Row) -> float:
        names = names_in(row)
        own = width_of(names)
        if (
            not max(2, width - 1)
            <= own
            <= full_width + (1 if is_comment(row) else _MOST_UNUSED_NAMES)
        ):
            return 0
        distinct = min(len({name for name in names if name and not is_stamp(name)}) / width, 1)
        in_brackets = np.mean([name[:1] in "([" for name in names if name])
        is_setting = names[0].endswith((":", "=")) or any(map(is_stamp, names))
        # Settings and a station's particulars hold numbers, and seldom fit the columns.
        has_time_word = any(map(TIME_WORD.search, names))
        is_doubtful = is_comment(row) or own > full_width or (own < width and names[0])
        if is_doubtful and not has_time_word and any(map(is_number, names)):
            return 0
        traits = (
            (
                _UNITS,
                _DATE_FORMAT.match(names[0])
                and any(map(_names_a_time, above[: above.index(row)][-1:])),
            ),
            (_NAMES_TIME, has_time_word or not names[0]),
            (_COMMENT, is_comment(row)),
            (_TOO_WIDE, own > full_width),
            (_SETTING, is_setting),
        )
        shares = _UNITS * in_brackets + _NUMBERS * np.mean(list(map(is_number, names)))
        return float(distinct + shares + sum(weight for weight, holds in traits if holds))

    scored = [
        (score(row) + _PER_ROW_ABOVE * max(0, len(above) - i - 2), row)
        for i, row in enumerate(above)
    ]
    best = max((value for value, _ in scored), default=0)
    if best <= _LEAST_SCORE:
        return None
    return next(row for value, row in scored if value >= best - _AS_GOOD)


def unique(names: list[str], notes: list[Note]) -> list[str]:
    seen: Counter[str] = Counter()
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = name or f"column_{number}"
        seen[name] += 1
        while (label := name if seen[name] == 1 else f"{name} ({seen[name]})") in taken:
            seen[name] += 1
        taken[label] = None
    if repeated := [name for name, count in seen.items() if count > 1]:
        notes.append(note("repeated_names", columns=repeated))
    return list(taken)


def qualified(names: list[str], named: Row, above: list[Row]) -> list[str]:
    """Tell repeated and empty names apart by the header rows around the chief one."""
    near = [
        row
        for row in above
        if 0 < abs(row.line - named.line) <= _MOST_HEADER_ROWS and not is_comment(row)
    ]
    near = [row for row in near if len(row.cells) == len(named.cells) == len(names)]
    names = names.copy()
    for row in sorted(near, key=lambda row: (row.line < named.line, abs(row.line - named.line))):
        is_above, places = row.line < named.line, defaultdict(list)
        labels = [cell.strip() for cell in row.cells]
        for j, name in enumerate(names):
            if (
                is_above and j > 1 and not labels[j]
            ):  # A merged cell stands only over its first column.
                labels[j] = labels[j - 1]
            places[name].append(j)
        for name, own in places.items():
            if len({labels[j] for j in own}) > 1 or not name:
                for j in own:
                    names[j] = (
                        f"{labels[j]} {name}" if is_above else f"{name} {labels[j]}"
                    ).strip()
    return names
