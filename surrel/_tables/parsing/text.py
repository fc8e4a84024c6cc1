"""From bytes to text, whatever system wrote them."""

import codecs
from collections.abc import Iterator
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac_roman", "cp850")
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def marked_encoding(start: bytes) -> str | None:
    """What a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[:400].count(0) <= len(start[:400]) / 4:
        return None
    return "utf-16-be" if start[:400:2].count(0) > start[1:400:2].count(0) else "utf-16-le"


def decode(data: bytes) -> Iterator[str]:
    """The one text that the bytes mark themselves as, or else one for each common code page."""
    try:
        yield data.decode(marked_encoding(data) or "utf-8").replace("\ufeff", "")
    except UnicodeDecodeError:
        yield from (data.decode(encoding, errors="replace") for encoding in _CODE_PAGES)


def decode_log(data: bytes) -> Iterator[str]:
    """A log may be cut off within a character, or come from programs with different encodings."""
    if encoding := marked_encoding(data):
        yield data.decode(encoding, errors="replace").replace("\ufeff", "")
    yield data.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
    if not data.isascii():
        yield from (data.decode(encoding, errors="replace") for encoding in _CODE_PAGES)


def log_lines(path: Path) -> Iterator[str]:
    """One at a time, since a listing can be larger than memory."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(400))
    errors = "replace" if encoding else "surrogateescape"
    with path.open(encoding=encoding or "utf-8", errors=errors) as log:
        yield from (line if line.isascii() else line.translate(_STRAY_BYTES) for line in log)
