"""JSON: a record a line, or the longest list of records with a time anywhere in a document."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from tsem._files.source import refuse_width
from tsem._files.text.header import TIME_WORD
from tsem._files.text.layout import Layout
from tsem._files.text.lines import TEXT
from tsem._files.text.tokens import is_stamp
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_ASIDES = re.compile(
    rb"^(```|//).*", re.MULTILINE
)  # fences and comments, which no JSON line starts with
_PROBED = 20  # records

Record = dict[str, str]


def is_json(text: bytes) -> bool:
    return re.match(rb'\s*(\{\s*"|\[\s*[\[{])', _ASIDES.sub(b"", text[:4000])) is not None


def _parsed(text: str) -> Any:
    return json.loads(
        text, parse_float=str, parse_int=str, parse_constant=str
    )  # as they are spelled


def _flat(value: Any, name: str = "") -> Record:
    """Give nested values dotted names. A list stays one cell."""
    if isinstance(value, dict):
        parts = (_flat(own, f"{name}.{key}" if name else key) for key, own in value.items())
        return {key: own for part in parts for key, own in part.items()}
    if isinstance(value, list):
        is_simple = all(isinstance(each, str) for each in value)
        return {name: "|".join(value) if is_simple else json.dumps(value, ensure_ascii=False)}
    return {name: "" if value is None else value.strip() if isinstance(value, str) else str(value)}


def _lists(value: Any, path: str) -> Iterator[tuple[str, list[Any]]]:
    """Find what could be rows: lists of records or of lists, and equal lists side by side."""
    if isinstance(value, dict):
        lists = {k: own for k, own in value.items() if isinstance(own, list) and own}
        columns = {k: own for k, own in lists.items() if not isinstance(own[0], dict | list)}
        longest = max(map(len, columns.values()), default=0)
        if len(columns := {k: own for k, own in columns.items() if len(own) == longest}) > 1:
            rows = zip(*columns.values(), strict=True)
            yield path, [dict(zip(columns, row, strict=True)) for row in rows]
        for key, own in value.items():
            yield from _lists(own, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value and all(isinstance(each, dict | list) for each in value):
        yield (
            path,
            [
                {f"column_{j}": own for j, own in enumerate(each, 1)}
                if isinstance(each, list)
                else each
                for each in value
            ],
        )
        for i, own in enumerate(value):
            yield from _lists(own, f"{path}[{i}]")


def _has_time(records: list[Any]) -> bool:
    cells = [cell for each in records[:_PROBED] for cell in _flat(each).items()]
    return any(
        is_stamp(own)
        or (
            re.fullmatch(r"\d{9,}(\.\d*)?", own)
            and (TIME_WORD.search(name) or name in ("t", "ts", "dt", "column_1"))
        )
        or (TIME_WORD.search(name) and own.isdigit())
        for name, own in cells
    )


def _by_line(text: str, notes: list[Note]) -> dict[int, Any]:
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    records, last = {}, max(lines)
    for number, line in lines.items():
        try:
            records[number] = _parsed(line)
        except ValueError as error:
            if number < last or not records or line.rstrip().endswith(("}", "]")):
                raise DataError(f"Line {number} is not valid JSON ({error}); mend it.") from None
            notes.append(note("broken_last_line", line=number))
    return records


def _longest(document: Any, notes: list[Note]) -> tuple[str, dict[int, Any]]:
    timed = [(path, own) for path, own in _lists(document, "") if _has_time(own)]
    if not timed:
        raise DataError("The JSON holds no list of records with a time; export it as a table.")
    path, records = max(timed, key=lambda each: len(each[1]))
    if others := [
        name
        for name, own in timed
        if own is not records
        and len(own) > 1
        and name
        and not name.startswith(f"{path}[")
        and not path.startswith(f"{name}[")
    ]:
        notes.append(note("one_list", path=path, others=others))
    return path, dict(enumerate(records, 1))


def read_records(text: bytes, notes: list[Note]) -> Layout:
    """Give the records as cells, numbered by their line or by their place in the list."""
    text = _ASIDES.sub(b"", text)
    try:
        try:
            path, records = _longest(_parsed(text.decode()), notes)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise DataError(f"The JSON is damaged ({error}); fetch it again.") from None
            path, records = "", _by_line(text.decode(), notes)
        rows = {number: _flat(each) for number, each in records.items()}
    except RecursionError:
        raise DataError("The JSON is nested too deeply; export it as a table.") from None
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    refuse_width(len(names))
    columns = {
        name or "value": pd.array([row.get(name, "") for row in rows.values()], TEXT)
        for name in names
    }
    where = f" in {path}" if path else ""
    return Layout(pd.DataFrame(columns, list(rows)), None, [], f"Records: {len(rows):,}{where}")
