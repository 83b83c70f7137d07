"""From a text file's bytes to UTF-8 with one kind of line end."""

import codecs
import re
from dataclasses import dataclass

from runoff.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Decoded:
    utf8: bytes
    encoding: str
    assumed: bool
    """Nothing in a file says which code page it is in."""


def decode(name: str, data: bytes, stated: str | None) -> Decoded:
    mark = next((mark for mark in MARKS if data.startswith(mark)), b"")
    encoding = MARKS.get(mark) or stated or _unmarked_utf16(data[:4096])
    data = data[len(mark) :]
    assumed = False
    if encoding in (None, "utf-8") and data.isascii():
        encoding = "utf-8"
    else:
        assumed = encoding is None and not _is_mostly_utf8(data)
        encoding = encoding or ("cp1252" if assumed else "utf-8")
        # Files that were joined end to end keep their marks.
        data = _recode(name, data, encoding).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    if b"\r" in data and re.search(rb"\r(?!\n)", data):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old Windows programs end a file with Ctrl-Z.
    return Decoded(data.removesuffix(b"\x1a"), encoding, assumed)


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """True too of UTF-8 with a few damaged bytes, which as a code page would garble every other accent."""
    text = data.decode("utf-8", "ignore")
    damaged = len(data) - len(text.encode())
    return damaged <= len(text) - len(text.encode("ascii", "ignore"))


def _recode(name: str, data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, row {row}: this is not text in {encoding}. If the file is CSV, save it as UTF-8, or name its "
            'code page under [input], such as encoding = "cp1250".'
        ) from None
