"""A file's lines, however it was saved."""

import codecs
import gzip
import re
import zlib

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors and word processors put in the place of plain characters. \x1a is DOS's end of file.
_PLAIN = {"\xa0": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}


class LineError(ValueError):
    """A fault at a line of the file, counted from 1."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def lines_of(content: bytes) -> list[str]:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"its gzip data are truncated or damaged ({error})") from None
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:  # a code page affects only names, which this keeps distinct
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            text = content.decode("latin-1")
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    return re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")


def _encoding(content: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    # Both formats begin with ASCII, so UTF-16 without its mark shows by its zero bytes.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(0), "utf-8")
