"""A file's text, however it was saved."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from charset_normalizer import from_bytes
from xopen import xopen

from ..rapdhg.linalg.machine import has_room

# The bytes of a model of about 1e8 nonzeros.
LARGEST_TEXT = 2**32
# The memory that a reader needs for each byte of the text.
_BYTES_PER_BYTE = 4
_BLOCK = 2**22
# A code page affects only names, which Latin-1 keeps distinct.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
# What editors and word processors put in the place of plain characters. \x1a is DOS's end of file.
_PLAIN = {"\xa0": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}
# Windows has its dashes and quotes where Latin-1 has controls.
_PLAIN |= {chr(k): bytes([k]).decode("cp1252", "ignore") or chr(k) for k in range(0x80, 0xA0)}


class LineError(ValueError):
    """A fault at a line of the file, counted from 1."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line = line


def text_of(path: Path) -> str:
    """The file's text, decompressed and decoded, with \\n at the ends of its lines."""
    content = _inflated(path)
    text = str(from_bytes(content, threshold=float("inf"), cp_isolation=_ENCODINGS).best() or "")
    for fancy, plain in (_PLAIN | {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n"}).items():
        text = text.replace(fancy, plain) if fancy[0] in text else text
    return text


def lines_of(text: str) -> Iterator[str]:
    """A block at a time, since a list of all would take several times the memory."""
    first = 0
    while (last := text.find("\n", first + _BLOCK)) >= 0:
        yield from text[first:last].split("\n")
        first = last + 1
    yield from text[first:].split("\n")


def _inflated(path: Path) -> bytes:
    """The content says how it is compressed, whatever the name."""
    with path.open("rb") as stream:
        stored = _whole(stream)
    try:
        with xopen(io.BytesIO(stored), "rb", threads=0) as inflating:
            return _whole(inflating)
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has its own
        raise ValueError(f"its compressed data are truncated or damaged ({error})") from None


def _whole(stream: BinaryIO) -> bytes:
    blocks = []
    while block := stream.read(_BLOCK):
        blocks.append(block)
        if (size := len(blocks) * _BLOCK) > LARGEST_TEXT or not has_room(_BYTES_PER_BYTE * size):
            raise MemoryError
    return b"".join(blocks)
