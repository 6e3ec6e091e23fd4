"""From a file's bytes to UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator

from tsem._messages.advice import Option, Phrase
from tsem._messages.errors import DataError
from tsem._messages.note import Note, note

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# Among equally tidy readings the first wins: Korean bytes are always valid Chinese too.
_CODE_PAGES = (
    "cp949",
    "gb18030",
    "cp932",
    "big5",
    "euc_jp",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
    "cp874",
)
# In Windows-1252: no letter or usual sign, four in a row, or several that are no part of a word.
_NOT_WESTERN = re.compile(
    rb"[^\0-\x7f\xc0-\xff\x80\x92\x96\x9c\xa0\xaa\xb0\xb2\xb3\xb5\xba]|[\x80-\xff]{4}"
    rb"|(?<![A-Za-z\x80-\xff])[\x80-\xff]{2,}(?![A-Za-z\x80-\xff])"
)
_CHUNK, _SAMPLE = 2**22, 2**20  # bytes
_CONTROL_SHARE = 0.02  # More control characters than this are no text.


def _rare_characters(text: str, encoding: str) -> int:
    """Count what real text in an encoding seldom holds, and misread text often does."""
    if encoding == "gb18030":
        return text.encode("gb2312", "replace").count(b"?") - text.count("?")
    return len(re.findall("[\u4e00-\u9fff]" if encoding == "cp949" else "[\uff61-\uff9f]", text))


def _code_pages(data: bytes) -> list[str]:
    """Western text rarely has several bytes over 127 in a row; other scripts are full of them."""
    head = data[:_SAMPLE].rpartition(b"\n")[0] or data
    lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", lines)]
    if max(runs, default=0) < 3 and 2 * runs.count(2) < 3 * runs.count(1) + 3:
        return []
    if not _NOT_WESTERN.search(lines):
        return []
    from charset_normalizer import from_bytes

    found = {
        name: (
            _rare_characters(str(match), name) > 0,
            round(match.chaos, 1),
            _CODE_PAGES.index(name),
        )
        for name in _CODE_PAGES
        for match in from_bytes(lines, cp_isolation=[name], enable_fallback=False)
    }
    return sorted(found, key=lambda name: found[name])[:1]


def _likely_encodings(data: bytes) -> Iterator[str]:
    even, odd = (data[start:4000:2].count(0) / max(len(data[start:4000:2]), 1) for start in (0, 1))
    if marked := [name for mark, name in _MARKS if data.startswith(mark)]:
        yield marked[0]
    elif max(even, odd) > 0.5 > 5 * min(even, odd):
        yield "utf-16-le" if odd > even else "utf-16-be"
    else:
        yield "utf-8"
        yield from _code_pages(data)
        yield from ("cp1252", "latin-1")


def _recoded(data: bytes, name: str) -> bytes:
    if name == "utf-8" and data.isascii():
        return data
    try:
        b" ".decode(name, "ignore")  # This refuses codecs that are not for text, too.
        decoder = codecs.getincrementaldecoder(name)()
    except LookupError:
        raise DataError(
            Phrase("{} is unknown; give one such as utf-8 or cp1252.", Option("encoding", name))
        ) from None
    starts = range(0, len(data), _CHUNK)
    return b"".join(
        decoder.decode(data[start : start + _CHUNK], start + _CHUNK >= len(data)).encode()
        for start in starts
    )


def _another(name: str) -> Option:
    return Option("encoding", "cp1250" if name == "cp1252" else "cp1252")


def to_utf8(data: bytes, encoding: str | None, notes: list[Note]) -> tuple[bytes, str]:
    """Give the text, and the encoding that it had."""
    for name in [encoding] if encoding else _likely_encodings(data):
        try:
            text = _recoded(data, name)
            break
        except UnicodeError as error:
            cause = getattr(error, "reason", error)
    else:
        raise DataError(
            f"The file is not valid {name} ({cause}).",
            Phrase("Name its encoding, as in {}.", _another(name)),
        )
    # Loggers that lose power leave NULs, and DOS ended files with Ctrl-Z.
    text = text.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    while b"\r" in text and b"\r\n" in text:  # One byte is sought many times faster.
        text = text.replace(b"\r\n", b"\n")
    head = text[:4000].decode(errors="ignore")
    if len(re.findall(r"[\x01-\x08\x0e-\x1f]", head)) > _CONTROL_SHARE * len(head):
        raise DataError(
            "This is not a text, Excel, JSON, Parquet or NetCDF file; export the data as CSV."
        )
    is_guess = not encoding and not name.startswith("utf")
    if is_guess and (odd := re.search(r"[^\0-\x7f]{2,9}", text[:_SAMPLE].decode(errors="ignore"))):
        notes.append(note("encoding", _another(name), name=name, sample=odd[0]))
    return text.replace(b"\r", b"\n").replace(b"\0", b""), name
