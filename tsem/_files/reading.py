"""Read a file as a frame on a time index."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tsem._arrays import Floats
from tsem._errors import DataError, listed, warn
from tsem._files import source
from tsem._files.dates import DATE_ORDERS
from tsem._files.layout import find_layout
from tsem._files.markers import remove_markers
from tsem._files.numbers import file_decimal, numbers_or_text, read_numbers, weigh
from tsem._files.roles import role_of
from tsem._files.times import FoundTime, find_time
from tsem._options import as_list, is_count, require

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": source.SPACES, "bar": "|"}


@dataclass(frozen=True)
class ReadOptions:
    """See ``read``."""

    time: Any = None
    date_order: str | None = None
    time_format: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    na_values: Any = None
    guess_na: bool = True
    text: Any = None
    numeric: Any = None

    def __post_init__(self) -> None:
        require(
            self.date_order in (None, *DATE_ORDERS),
            "date_order",
            self.date_order,
            "'dmy', 'mdy' or 'ymd'",
        )
        require(self.decimal in (None, ".", ","), "decimal", self.decimal, "'.' or ','")
        require(
            self.header is None or is_count(self.header, 0),
            "header",
            self.header,
            "the line number of the names, or 0 for none",
        )
        is_mark = self.separator is None or (
            len(self.separator) == 1 and self.separator not in '"\r\n'
        )
        require(is_mark, "sep", self.sep, f"one character, or one of {listed(_SEPARATORS)}")

    @property
    def separator(self) -> str | None:
        return (
            None
            if self.sep is None
            else (_SEPARATORS | {"\\t": "\t", "\\s+": source.SPACES}).get(self.sep, self.sep)
        )

    def markers(self, name: str) -> list[str]:
        given = self.na_values.get(name) if isinstance(self.na_values, Mapping) else self.na_values
        everywhere = self.na_values.get(None) if isinstance(self.na_values, Mapping) else None
        return [str(marker).strip() for marker in as_list(given) + as_list(everywhere)]

    def check_names(self, present: list[str]) -> None:
        by_column = (
            [name for name in self.na_values if name is not None]
            if isinstance(self.na_values, Mapping)
            else []
        )
        if unknown := [
            name
            for name in (*by_column, *as_list(self.text), *as_list(self.numeric))
            if name not in present
        ]:
            raise DataError(
                f"There is no column {listed(unknown)}; the columns are {listed(present, 30)}."
            )


# Completes the options once the columns' names are known: a name may hold the comma of a list.
Resolve = Callable[[list[str]], ReadOptions]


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


def _without_given_markers(values: Floats, markers: list[str]) -> Floats:
    """Markers match by value, so 99 also empties 99.00."""
    numbers = read_numbers([marker.replace(",", ".") for marker in markers], ".")
    return np.where(np.isin(values, numbers), np.nan, values)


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
            numbers[name] = _without_given_markers(values, markers)
            if decimal == loaded.decimal:
                loaded.spelling[name] = np.array(texts, dtype=object)[codes]
    if roles:
        loaded.detected.append(
            "Not measurements, so kept as text (--numeric overrides): "
            + ", ".join(f"{name} ({role})" for name, role in roles.items())
        )
    return numbers


def _describe_time(time: FoundTime) -> str:
    how = f" ({time.how})" if time.how else ""
    return (
        f"Time from {' + '.join(time.columns)}{how}: {len(time.index):,} rows, {time.index.min()} "
        f"to {time.index.max()}"
    )


def _indexed(columns: dict[str, Any], time: FoundTime) -> pd.DataFrame:
    name = time.columns[0] if len(time.columns) == 1 else "time"
    return pd.DataFrame(columns).set_axis(
        time.index.rename(name if name not in columns else "timestamp")
    )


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
        named = {mark: name for name, mark in _SEPARATORS.items()}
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


def _from_parquet(
    data: bytes, options: ReadOptions, resolve: Resolve, loaded: Loaded, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Floats], FoundTime]:
    arrow = source.require_package("pyarrow", "Reading Parquet files", "parquet")
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except (arrow.ArrowException, OSError) as error:
        raise DataError(f"The Parquet file is damaged ({error}); write it again.") from None
    has_labels = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=not has_labels).rename(columns=str)
    frame.index += 1
    if frame.empty:
        raise DataError("The file is empty.")
    options = resolve(list(frame.columns))
    typed = [
        name
        for name in as_list(options.time) or frame.columns
        if name in frame and frame[name].dtype.kind == "M"
    ]
    if typed and len(as_list(options.time)) < 2:
        time = FoundTime(pd.DatetimeIndex(frame[typed[0]]), typed[:1], [], "")
    else:
        time = find_time(
            frame.astype(object).map(source.cell_text),
            as_list(options.time),
            options.date_order,
            options.time_format,
            notes,
        )
    loaded.detected.append("Read Parquet")
    columns, numbers = {}, {}
    for name, column in frame.drop(columns=time.columns).items():
        columns[name] = column.array
        if column.dtype.kind in "iuf":
            values = column.to_numpy(dtype=float, na_value=np.nan)
            if name in as_list(options.text) or (
                name not in as_list(options.numeric)
                and (name in time.echoes or role_of(name, [], values))
            ):
                columns[name] = column.convert_dtypes().astype("string").array
            else:
                columns[name] = numbers[name] = _without_given_markers(
                    values, options.markers(name)
                )
    return columns, numbers, time


def load_file(path: Any, options: ReadOptions, with_names: Resolve | None = None) -> Loaded:
    """Read a file, keeping what is needed to write it back in its own style."""

    def resolve(names: list[str]) -> ReadOptions:
        resolved = options if with_names is None else with_names(names)
        resolved.check_names(names)
        return resolved

    data, loaded = source.load_bytes(path), Loaded()
    notes: list[str] = []
    columns, numbers, time = (_from_parquet if data.startswith(b"PAR1") else _from_cells)(
        data, options, resolve, loaded, notes
    )
    if not columns:
        raise DataError(
            f"The file holds only the time ({listed(time.columns)}); check its separator, sep= "
            "(--sep)."
        )
    if options.guess_na:
        remove_markers(numbers, notes)
    loaded.detected.insert(1, _describe_time(time))
    order = time.index.argsort(kind="stable")
    loaded.frame = _indexed(columns, time).iloc[order]
    loaded.spelling = loaded.spelling.reindex(order)
    loaded.notes = notes
    warn(*notes)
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
