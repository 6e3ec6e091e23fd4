"""Read a file as a frame on a time index."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats
from tsem._base.checks import as_list
from tsem._files import source, typed
from tsem._files.columns.censored import find_limits
from tsem._files.columns.markers import find_markers, without_markers
from tsem._files.columns.measurements import read_columns
from tsem._files.formats import netcdf, parquet, records
from tsem._files.formats.netcdf import NetCDFFile
from tsem._files.formats.workbooks import read_sheet
from tsem._files.options import DATE_ORDERS, SEPARATORS, TIME_OPTIONS, ReadOptions, Resolve
from tsem._files.remedies import (
    Attempt,
    header_advice,
    separator_advice,
    with_tried_advice,
    with_tried_remedies,
)
from tsem._files.text.decoding import to_utf8
from tsem._files.text.header import TIME_WORD
from tsem._files.text.layout import Layout, find_layout
from tsem._files.text.lines import Lines, head_of
from tsem._files.text.rows import HEAD_ROWS, SPACES, find_separator
from tsem._files.text.widths import tab_separated
from tsem._files.time.folded import (
    find_folding,
    required_folding,
    time_in_year,
    unfolded,
    unfolded_names,
)
from tsem._files.time.found import NUMBERS, FoundTime, indexed
from tsem._files.time.search import find_time, with_zone
from tsem._files.time.skipped import rows_never_there
from tsem._frames.columns import passes_for_numbers
from tsem._frames.forms.form import FIXED_CLOCK
from tsem._frames.limits.carried import carrying
from tsem._frames.time.summer import names_fixed_clock
from tsem._messages.advice import Advice, Option, Phrase
from tsem._messages.errors import DataError, sentences_of
from tsem._messages.note import Note, note
from tsem._messages.telling import telling, voice_of
from tsem._messages.wording import in_detail

_MOST_TABLES = 8


@dataclass
class Loaded:
    """A file's table, and how it was written."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    spelling: dict[str, Any] = field(default_factory=dict)  # the measurements' own text
    verbatim: dict[str, Bools] = field(default_factory=dict)  # where that is no plain number
    limits: dict[str, Floats] = field(default_factory=dict)  # (2, rows), of the censored cells
    separator: str | None = None  # None unless it is text
    decimal: str = "."
    encoding: str = "utf-8"
    netcdf: NetCDFFile | None = None
    detected: list[str | Phrase] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    time_reading: dict[str, Any] = field(default_factory=dict)  # options, for a model to remember
    attempt: Attempt | None = None

    def sort(self) -> None:
        if not self.frame.index.is_monotonic_increasing:
            order = self.frame.index.argsort(kind="stable")
            self.frame = self.frame.iloc[order]
            for own in (self.spelling, self.verbatim):
                own.update({name: each.take(order) for name, each in own.items()})
            self.limits = {name: each[:, order] for name, each in self.limits.items()}


def _as_objects(cells: pd.Series) -> Any:
    codes, texts = pd.factorize(cells.array)
    objects = np.array([text or None for text in texts.tolist()], dtype=object)
    return pd.Categorical(objects[codes]) if passes_for_numbers(objects) else objects[codes]


def _time_as_it_stands(
    cells: pd.DataFrame, options: ReadOptions, from_1904: bool, notes: list[Note]
) -> FoundTime:
    """Read the time without unfolding the table, and advise that where it looks folded."""
    folding = find_folding(list(cells.columns), is_asked=False)
    try:
        time = find_time(cells, options, notes, from_1904)
    except DataError as error:
        if folding is None:
            raise
        advice = Advice("If the columns are parts of one series, give {}.", Option("unfold", True))
        seen, *remedies = sentences_of(error)
        raise DataError(seen, advice, *remedies) from None
    notes += [folding.note] if folding and folding.unit != "years" else []  # Rows have their own.
    return time


def _take_time(
    cells: pd.DataFrame, options: ReadOptions, from_1904: bool, notes: list[Note]
) -> tuple[pd.DataFrame, FoundTime]:
    """Give the other columns, and the time."""
    if options.unfold:
        folding = required_folding(list(cells.columns))
        rest = cells.drop(columns=folding.columns)
        time = (
            time_in_year(rest)
            if folding.unit == "years"
            else find_time(rest, options, notes, from_1904)
        )
        cells, time = unfolded(cells, time, folding)
    else:
        time = _time_as_it_stands(cells, options, from_1904, notes)
    cells = cells.drop(columns=cells.columns.intersection(time.columns))
    may_skip = options.zone is not None or not names_fixed_clock(time.columns)
    may_skip &= time.how != NUMBERS
    if may_skip and (never := rows_never_there(cells, time.index, options.zone)).any():
        first = cells.index[never][0]
        notes.append(note("skipped_rows", Option("zone", "UTC"), count=never.sum(), line=first))
        cells, time = cells[~never], time._replace(index=time.index[~never])
    return cells, with_zone(time, options.zone, cells.index)


def _known_roles(layout: Layout, time: FoundTime) -> dict[str, str]:
    """Name the columns that their place shows to be no measurements."""
    names = list(layout.cells.columns)
    leading = names[: names.index(time.columns[0])] if time.columns[0] in names else []
    # A logger writes the number of its table, or its own, before the time.
    numbers = [
        name
        for name in leading
        if name.startswith("column_")
        and layout.cells[name].str.fullmatch("[0-9]+").all()
        and layout.cells[name].nunique() <= _MOST_TABLES
    ]
    roles = dict.fromkeys(numbers, "identifier") | dict.fromkeys(time.echoes, "time")
    return roles | dict.fromkeys(layout.beyond, "beyond the header")


def _from_cells(
    layout: Layout, kind: str, options: ReadOptions, loaded: Loaded, from_1904: bool = False
) -> None:
    notes = loaded.notes
    cells, time = _take_time(layout.cells, options, from_1904, notes)
    if options.unfold:  # What stands beside a row, such as its total, is no reading at its times.
        beside = [
            name
            for name in cells
            if name in layout.cells and name != "value" and name not in as_list(options.numeric)
        ]
        beside += ["value (row)"] * ("value" in layout.cells)
        options = replace(options, text=[*as_list(options.text), *beside])
    measurements, loaded.decimal, spelled_alike, roles = read_columns(
        cells, _known_roles(layout, time), options, loaded.separator, notes
    )
    numbers = {name: own.values for name, own in measurements.items()}
    for name, codes in (find_markers(numbers, notes) if options.guess_na else {}).items():
        numbers[name][:] = without_markers(numbers[name], codes)
    loaded.verbatim = {
        name: own.verbatim for name, own in measurements.items() if own.verbatim is not None
    }
    sides = {
        name: (own.values, own.sides) for name, own in measurements.items() if own.sides is not None
    }
    loaded.limits = find_limits(sides, options.limit_of, notes)
    for name, own in loaded.limits.items():
        loaded.verbatim[name] = np.logical_or(
            loaded.verbatim.get(name, False), np.isfinite(own).any(axis=0)
        )
    loaded.spelling = {name: cells[name].array for name in [*spelled_alike, *loaded.verbatim]}
    loaded.frame = indexed(
        {
            name: numbers[name] if name in numbers else _as_objects(own)
            for name, own in cells.items()
        },
        time,
    )
    if order := {how: own for own, how in DATE_ORDERS.items()}.get(time.how):
        loaded.time_reading["date_order"] = order
    if names_fixed_clock(time.columns):
        loaded.frame.attrs[FIXED_CLOCK] = True
    names = f"names on line {layout.header_line}" if layout.header_line else "no names"
    mark = "point" if loaded.decimal == "." else "comma"
    loaded.detected += [
        f"Read {kind}"
        if kind == "JSON"
        else f"Read {kind}, decimal {mark}, {names}, data from line {cells.index[0]}",
        layout.account,
        time.description(len(time.index), time.index.min(), time.index.max()),
    ]
    if roles.keys() - layout.beyond:
        named = ", ".join(
            f"{name} ({role})" for name, role in roles.items() if name not in layout.beyond
        )
        override = Advice(" ({} overrides)", Option("numeric"))
        loaded.detected.append(Phrase("Not measurements, so kept as text{}: {}", override, named))


def _delimited(text: bytes, separator: str, header: int | None, notes: list[Note]) -> Layout:
    lines = Lines(text)
    return find_layout(
        lines.head(separator), partial(lines.rest, separator), header, separator, notes
    )


def _by_spaces(text: bytes, header: int | None, notes: list[Note]) -> Layout:
    """Split at runs of spaces or, where the names do not fit that, at fixed places."""
    layout, error, said = None, None, list[Note]()
    try:
        layout = _delimited(text, SPACES, header, said)
    except DataError as refusal:
        error = refusal
    is_doubtful = layout is None or (layout.header_line is None and header != 0)
    if is_doubtful and (fixed := tab_separated(text.decode())) is not None:
        with suppress(DataError):
            other = _delimited(fixed.encode(), "\t", header, own := list[Note]())
            if layout is None or any(map(TIME_WORD.search, other.cells.columns)):
                layout, said = other, own
    if layout is None:
        assert error is not None
        raise error
    notes += said
    return layout


def _text_layout(text: bytes, options: ReadOptions, loaded: Loaded) -> tuple[Layout, str]:
    """Give the cells, and what kind of text it was."""
    if options.separator is None and records.is_json(text):
        return records.read_records(text, loaded.notes), "JSON"
    loaded.separator = separator = options.separator or find_separator(head_of(text))
    if separator == SPACES:
        layout = _by_spaces(text, options.header, loaded.notes)
    else:
        layout = _delimited(text, separator, options.header, loaded.notes)
    named = {mark: name for name, mark in SEPARATORS.items()}.get(separator, separator)
    return layout, f"{loaded.encoding} text, {named}-separated"


def _from_typed(table: pd.DataFrame, kind: str, options: ReadOptions, loaded: Loaded) -> None:
    recipe = typed.decide(table, options, loaded.notes)
    loaded.frame = recipe.apply(table)
    time = loaded.frame.index
    loaded.detected += [f"Read {kind}", recipe.time.description(len(time), time.min(), time.max())]


def _load(
    contents: Callable[[], bytes],
    options: ReadOptions,
    with_names: Resolve | None,
    changes: dict[str, Any],
) -> Loaded:
    def resolve(table: pd.DataFrame) -> ReadOptions:
        resolved = (
            options if with_names is None else replace(with_names(list(table.columns)), **changes)
        )
        added = unfolded_names(list(table.columns)) if options.unfold else []
        resolved.check_names([*table.columns, *added])
        loaded.time_reading = {
            name: own for name in TIME_OPTIONS if (own := getattr(resolved, name))
        }
        return resolved

    data, loaded, options = contents(), Loaded(), replace(options, **changes)
    if parquet.is_parquet(data):
        table = parquet.read_bytes(data)
        _from_typed(table, "Parquet", resolve(table), loaded)
    elif netcdf.is_netcdf(data):
        table, loaded.netcdf = netcdf.read_bytes(data, loaded.notes)
        _from_typed(table, "NetCDF", replace(resolve(table), time=table.columns[0]), loaded)
        loaded.frame.attrs |= table.attrs
    elif source.is_workbook(data):
        sheet = read_sheet(data, options.sheet, options.decimal, loaded.notes)
        layout = find_layout(sheet.rows, None, options.header, None, loaded.notes)
        own = replace(resolve(layout.cells), decimal=sheet.decimal)
        _from_cells(layout, f"sheet {sheet.name!r}", own, loaded, sheet.from_1904)
    else:
        data, loaded.encoding = to_utf8(data, options.encoding, loaded.notes)
        layout, kind = _text_layout(data, options, loaded)
        del data  # The cells hold it all now.
        own = resolve(layout.cells)
        _from_cells(
            layout,
            kind,
            replace(own, decimal=own.decimal or ".") if kind == "JSON" else own,
            loaded,
        )
    loaded.sort()
    return loaded


def _other_advice(contents: Callable[[], bytes], options: ReadOptions) -> Iterator[Advice]:
    """What else may be the trouble: the line of the names, or the separator."""
    with suppress(DataError):
        if source.is_workbook(data := contents()):
            yield from header_advice(
                read_sheet(data, options.sheet, options.decimal, []).rows[:HEAD_ROWS]
            )
        elif not (parquet.is_parquet(data) or netcdf.is_netcdf(data)):
            text = to_utf8(data, options.encoding, [])[0]
            yield from header_advice(
                Lines(text).head(options.separator or find_separator(head_of(text)))[:HEAD_ROWS]
            )
            yield from separator_advice()


def load_file(
    path: Any,
    options: ReadOptions,
    with_names: Resolve | None = None,
    usual: dict[str, Any] | None = None,
) -> Loaded:
    """Read a file, keeping what is needed to write it back in its own style.

    The ``usual`` options count where none is given, if the file can be read with them.
    """
    contents: Callable[[], bytes] = partial(source.load_bytes, path)
    if not (isinstance(path, str | PathLike) and Path(path).is_file()):  # It can be read just once.
        contents = cache(contents)
    attempt, loaded = partial(_load, contents, options, with_names), None
    if usual := {name: own for name, own in (usual or {}).items() if not getattr(options, name)}:
        with suppress(DataError):
            loaded = attempt(usual)
    try:
        loaded = loaded or attempt({})
    except DataError as error:
        raise with_tried_advice(error, attempt, _other_advice(contents, options)) from None
    loaded.notes, loaded.attempt = with_tried_remedies(loaded.notes, attempt), attempt
    return loaded


def read(
    path: Any,
    *,
    time: Any = None,
    date_order: str | None = None,
    time_format: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    na_values: Any = None,
    guess_na: bool = True,
    text: Any = None,
    numeric: Any = None,
    zone: Any = None,
    unfold: bool = False,
) -> pd.DataFrame:
    """Read a logger, portal or spreadsheet file. Each option overrides one guess.

    Parameters
    ----------
    path : str, path or file
        Delimited or fixed-width text, JSON (each also gzip or zip), a workbook (.xlsx, .xls, .ods),
        Parquet or NetCDF. "-" is standard input.
    time : str or list of str, optional
        The column or columns that hold the time, the largest unit first. One of plain numbers,
        such as study days, becomes the index as it is.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 01/02/03.
    time_format : str, optional
        A ``strptime`` format for the time columns, joined by spaces.
    sep : str, optional
        The separator: a character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other one may then mark thousands.
    encoding : str, optional
        The text encoding.
    header : int, optional
        The number of the line with the column names, counting from 1; 0 if there is none.
    sheet : str or int, optional
        The workbook's sheet, by name or counting from 0.
    na_values : list or dict by column, optional
        More words or numbers that mean "missing". The key None stands for every column.
    guess_na : bool, default True
        Take numbers such as -9999 as missing where they lie far outside a column's others.
    text, numeric : str or list of str, optional
        Columns to keep as text, and columns to read as measurements.
    zone : str or tzinfo, optional
        The time zone of stamps that carry none, such as "Europe/Berlin" or "+01:00".
    unfold : bool, default False
        Read a table with a column for each time of day, day, month or year as one series, in the
        column "value".

    Returns
    -------
    DataFrame
        Sorted by its time index. Measurements are floats. A reading such as ``<31`` gives its
        limit, and a trace 0, with a warning. ``attrs`` carries the limits to the imputer, which
        takes such a cell as censored, and estimates it once it is emptied. Identifiers, row numbers
        and quality codes are text, so they are neither filled nor used. ``attrs["detected"]`` says
        what was found.

    Raises
    ------
    DataError
        If the file cannot be read, or can be read in more than one way.
    """
    options: dict[str, Any] = {name: own for name, own in locals().items() if name != "path"}
    voice = voice_of(read, 'Details are in attrs["detected"].', **options)
    with telling(voice) as notes:
        loaded = load_file(path, ReadOptions(**options))
        if loaded.netcdf is not None:
            loaded.netcdf.refuse_other_calendar()
        notes += loaded.notes
    detected = [*map(voice.say, loaded.detected), *in_detail(loaded.notes, voice)]
    loaded.frame.attrs["detected"] = "\n".join(detected)
    return carrying(loaded.frame, loaded.limits)
