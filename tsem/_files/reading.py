"""Read a file as a frame on a time index."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tsem._base.arrays import Floats
from tsem._base.checks import as_list
from tsem._base.errors import warn
from tsem._files import parquet, source, typed
from tsem._files.layout import find_layout
from tsem._files.markers import as_numbers, find_markers, without_markers
from tsem._files.numbers import file_decimal, numbers_or_text, weigh
from tsem._files.options import SEPARATORS, ReadOptions, Resolve
from tsem._files.roles import role_of
from tsem._files.times import FoundTime, find_time, indexed


@dataclass
class Loaded:
    """A file's table, and how it was written."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    spelling: pd.DataFrame = field(default_factory=pd.DataFrame)  # the numeric columns' own text
    separator: str | None = None  # None for Excel and Parquet
    decimal: str = "."
    encoding: str = "utf-8"
    detected: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _read_columns(
    cells: pd.DataFrame, echoes: list[str], options: ReadOptions, loaded: Loaded, notes: list[str]
) -> dict[str, Floats]:
    """Read the columns that hold measurements."""
    distinct = {}
    for name in cells.columns:
        if name not in as_list(options.text):
            codes, texts = pd.factorize(cells[name].to_numpy())
            distinct[name] = codes, [text.strip() for text in texts]
    evidence = {name: weigh(texts) for name, (_, texts) in distinct.items()}
    loaded.decimal = options.decimal or file_decimal(evidence, loaded.separator, notes)
    numbers, roles = {}, {}
    for name, (codes, texts) in distinct.items():
        forced, markers = name in as_list(options.numeric), options.markers(name)
        decimal = options.decimal or evidence[name].mark or loaded.decimal
        values = numbers_or_text(
            cells[name], codes, texts, decimal, markers, forced, said := list[str]()
        )
        role = (
            None
            if values is None or forced
            else "time"
            if name in echoes
            else role_of(name, texts, values)
        )
        if role is not None:
            roles[name] = role
            continue
        notes += said
        if values is not None:
            numbers[name] = without_markers(values, as_numbers(markers))
            if decimal == loaded.decimal:
                loaded.spelling[name] = np.array(texts, dtype=object)[codes]
    if roles:
        loaded.detected.append(
            "Not measurements, so kept as text (--numeric overrides): "
            + ", ".join(f"{name} ({role})" for name, role in roles.items())
        )
    return numbers


def _from_cells(
    data: bytes, options: ReadOptions, resolve: Resolve, loaded: Loaded, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Floats], FoundTime]:
    if source.is_workbook(data):
        rows, sheet = source.workbook_rows(data, options.sheet, notes)
        kind = f"Excel sheet {sheet!r}"
    else:
        text, loaded.encoding = source.decode(data, options.encoding, notes)
        loaded.separator = options.separator or source.find_separator(text)
        rows = list(source.split_rows(text, loaded.separator))
        named = {mark: name for name, mark in SEPARATORS.items()}
        kind = f"{loaded.encoding} text, {named.get(loaded.separator, loaded.separator)}-separated"
    cells, header_line = find_layout(rows, options.header, loaded.separator == source.SPACES, notes)
    options = resolve(list(cells.columns))
    time = find_time(cells, as_list(options.time), options.date_order, options.time_format, notes)
    cells = cells.drop(columns=time.columns)
    numbers = _read_columns(cells, time.echoes, options, loaded, notes)
    names = f"names on line {header_line}" if header_line else "no names"
    loaded.detected.insert(
        0,
        (
            f"Read {kind}, decimal {'point' if loaded.decimal == '.' else 'comma'}, {names}, data "
            f"from line {cells.index[0]}"
        ),
    )
    texts = {
        name: np.array([cell.strip() or None for cell in cells[name]], dtype=object)
        for name in cells.columns
        if name not in numbers
    }
    return {name: numbers.get(name, texts.get(name)) for name in cells.columns}, numbers, time


def _from_text(data: bytes, options: ReadOptions, resolve: Resolve, loaded: Loaded) -> None:
    columns, numbers, time = _from_cells(data, options, resolve, loaded, loaded.notes)
    for name, codes in (find_markers(numbers, loaded.notes) if options.guess_na else {}).items():
        columns[name] = without_markers(numbers[name], codes)
    loaded.frame = indexed(columns, time)
    loaded.detected.insert(1, time.description(len(time.index), time.index.min(), time.index.max()))


def _from_parquet(data: bytes, resolve: Resolve, loaded: Loaded) -> None:
    table = parquet.read_bytes(data)
    recipe = typed.decide(table, resolve(list(table.columns)), loaded.notes)
    loaded.frame = recipe.apply(table)
    time = loaded.frame.index
    loaded.detected += ["Read Parquet", recipe.time.description(len(time), time.min(), time.max())]


def load_file(path: Any, options: ReadOptions, with_names: Resolve | None = None) -> Loaded:
    """Read a file, keeping what is needed to write it back in its own style."""

    def resolve(names: list[str]) -> ReadOptions:
        resolved = options if with_names is None else with_names(names)
        resolved.check_names(names)
        return resolved

    data, loaded = source.load_bytes(path), Loaded()
    if parquet.is_parquet(data):
        _from_parquet(data, resolve, loaded)
    else:
        _from_text(data, options, resolve, loaded)
    order = loaded.frame.index.argsort(kind="stable")
    loaded.frame, loaded.spelling = loaded.frame.iloc[order], loaded.spelling.reindex(order)
    warn(*loaded.notes)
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
) -> pd.DataFrame:
    """Read a logger, portal or spreadsheet file. Each option overrides one guess.

    Parameters
    ----------
    path : str, path or file
        Delimited text (also gzip or zip), an .xlsx workbook or Parquet. "-" is standard input.
    time : str or list of str, optional
        The column or columns that hold the time, the largest unit first.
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

    Returns
    -------
    DataFrame
        On a sorted DatetimeIndex. Measurements are floats. Identifiers, counters and quality codes
        are text, so they are neither filled nor used. ``attrs["detected"]`` says what was found.

    Raises
    ------
    DataError
        If the file cannot be read, or can be read in more than one way.
    """
    loaded = load_file(
        path,
        ReadOptions(
            time,
            date_order,
            time_format,
            sep,
            decimal,
            encoding,
            header,
            sheet,
            na_values,
            guess_na,
            text,
            numeric,
        ),
    )
    loaded.frame.attrs["detected"] = "\n".join(loaded.detected)
    return loaded.frame
