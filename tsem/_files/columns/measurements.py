"""Read each column of cells as measurements, or keep it as text."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tsem._base.arrays import Bools, Floats, Ints
from tsem._base.checks import as_list
from tsem._base.runtime import step_done
from tsem._files.columns.censored import side_of
from tsem._files.columns.markers import as_numbers, without_markers
from tsem._files.columns.roles import role_of
from tsem._files.options import ReadOptions
from tsem._files.text.numbers import file_decimal, number_pattern, read_numbers, weigh
from tsem._files.text.tokens import is_missing
from tsem._messages.advice import Option
from tsem._messages.note import Note, note

_TRACES = {"t", "tr", "trace", "calm"}  # readings of next to nothing
# (0.4) and 0.4- are negative to an accountant, but doubtful to an observer.
_WITHOUT_NUMBER = re.compile(r"vrb|var|variable|\(\d[\d.,]*\)|\d[\d.,]*-", re.IGNORECASE)
_REMARK = r"(?:\s+(?:(?:#|//).*|[(\[]?[^\W\d_]\D*))"  # words after a reading
_WITH_UNIT = re.compile(r"[<>$€£]?\s*[-+]?\d+[.,]\d+\s*\D{0,6}")
_FEW_WORDS, _SOME_NUMBERS = 3, 5  # distinct ones; such a column is numeric however often they come
_PROBED, _SAMPLED = 200, 20_000  # cells: as examples; to tell the decimal mark


class Measurement(NamedTuple):
    values: Floats
    verbatim: Bools | None  # the readings that are not plain numbers, such as <31
    words: Bools | None = None  # the cells with text, which count as missing
    sides: Ints | None = None  # of its limit, on which each censored cell lies


def _qualified(texts: list[str], decimal: str, may_be_trace: bool, may_be_flagged: bool) -> Floats:
    """Give the number or the limit in readings such as <31, 0.07s and T; NaN for other text."""
    number = number_pattern(decimal)
    forms = [rf"[<>≤≥]=?\s*({number})", rf"({number})", rf"({number})\s?[*#†]+{_REMARK}?"]
    if may_be_flagged:
        forms += [
            rf"({number})\s?(?:[A-Za-z]{{1,2}}|[)\]!])",
            rf"[eE~≈*]\s?({number})",
            rf"({number}){_REMARK}",
        ]
    pattern, found = re.compile("|".join(forms)), []
    for text in texts:
        match = pattern.fullmatch(unicodedata.normalize("NFKC", text))
        is_trace = may_be_trace and text.lower() in _TRACES
        found.append("0" if is_trace else match[match.lastindex or 0] if match else "")
    return read_numbers(found, decimal)


def _odd_cells_notes(cells: pd.DataFrame, marks: dict[str, Bools | None], topic: str) -> list[Note]:
    """Say once which columns have such cells, how many, where they start, and what they are."""
    odd = {name: cells[name][marked] for name, marked in marks.items() if marked is not None}
    if not odd:
        return []
    texts, keep = pd.concat(odd.values()), Option("text", list(odd)[:1])
    examples = ", ".join(repr(text[:30]) for text in texts.unique()[:2])
    return [
        note(topic, keep, columns=odd, count=len(texts), line=texts.index.min(), texts=examples)
    ]


def _is_text(cells: pd.Series, codes: Any, values: Floats, words: Bools, notes: list[Note]) -> bool:
    """Judge a column that holds words. ``values`` and ``words`` describe its distinct cells."""
    counts, is_number = np.bincount(codes), ~np.isnan(values)
    numbers, others = counts[is_number].sum(), counts[words].sum()
    if numbers > others or (words.sum() <= _FEW_WORDS and is_number.sum() >= _SOME_NUMBERS):
        return False
    examples = cells[words[codes]].unique()[:_PROBED]
    if (
        numbers >= others / 10
        or np.mean([bool(_WITH_UNIT.fullmatch(each)) for each in examples]) > 0.5
    ):
        notes.append(
            note(
                "kept_as_text",
                Option("numeric", [cells.name]),
                columns=[cells.name],
                word=examples[0][:30],
            )
        )
    return True


def _measurement(
    cells: pd.Series, decimal: str, markers: list[str], forced: bool, notes: list[Note]
) -> Measurement | None:
    codes, texts = pd.factorize(cells.array)
    values, is_marker = read_numbers(texts, decimal), np.asarray(texts.isin(markers), dtype=bool)
    values[is_marker] = np.nan
    odd = np.flatnonzero(np.isnan(values) & ~is_marker)
    sides = np.zeros(len(values), dtype=np.int64)
    sides[odd] = [side_of(text) for text in texts[odd].tolist()]
    odd = odd[[not is_missing(text) for text in texts[odd].tolist()]]
    found = Measurement(values[codes], None, None, sides[codes] if sides.any() else None)
    if not len(odd):
        return found
    counts, plain, own = np.bincount(codes), values[~np.isnan(values)], texts[odd].tolist()
    is_mostly_plain = counts[~np.isnan(values)].sum() > counts[odd].sum()
    values[odd] = _qualified(
        own, decimal, len(plain) > 0 and plain.min() >= 0, is_mostly_plain or forced
    )
    verbatim, words = np.zeros((2, len(values)), dtype=bool)
    verbatim[odd] = ~np.isnan(values[odd]) | [bool(_WITHOUT_NUMBER.fullmatch(text)) for text in own]
    is_unread = (np.isnan(values) & (sides > 0))[odd].any()
    words[odd] = ~verbatim[odd] & (sides[odd] == 0)
    if (
        not forced
        and (np.isnan(values).all() or words.any() or is_unread)
        and _is_text(
            cells, codes, values, np.isnan(values) & np.isin(np.arange(len(values)), odd), notes
        )
    ):
        return None
    marks = (own[codes] if own.any() else None for own in (verbatim, words))
    return Measurement(values[codes], next(marks), next(marks), found.sides)


class Columns(NamedTuple):
    measurements: dict[str, Measurement]
    decimal: str  # the file's
    spelled_alike: list[str]  # the measurements that have that mark
    roles: dict[str, str]  # of the columns of numbers that are no measurements


def read_columns(
    cells: pd.DataFrame,
    known_roles: dict[str, str],
    options: ReadOptions,
    separator: str | None,
    notes: list[Note],
) -> Columns:
    """``known_roles`` names the columns that their place shows to be no measurements."""
    names = [name for name in cells.columns if name not in as_list(options.text)]
    samples = {
        name: cells[name].iloc[:: max(1, len(cells) // _SAMPLED)].unique().to_numpy(object).tolist()
        for name in names
    }
    evidence = {name: weigh(texts) for name, texts in samples.items()}
    found = Columns({}, options.decimal or file_decimal(evidence, separator, notes), [], {})
    for name in names:
        forced = name in as_list(options.numeric)
        markers = options.markers(name)
        said = list[Note]()
        decimal = options.decimal or evidence[name].mark or found.decimal
        own = _measurement(cells[name], decimal, markers, forced, said)
        step_done()
        if (
            own
            and not forced
            and (role := known_roles.get(name) or role_of(name, samples[name], own.values))
        ):
            found.roles[name] = role
            continue
        notes += said
        if own:
            found.measurements[name] = own._replace(
                values=without_markers(own.values, as_numbers(markers))
            )
            if decimal == found.decimal:
                found.spelled_alike.append(name)
    measured = found.measurements.items()
    notes += _odd_cells_notes(cells, {name: own.verbatim for name, own in measured}, "not_plain")
    notes += _odd_cells_notes(cells, {name: own.words for name, own in measured}, "words")
    return found
