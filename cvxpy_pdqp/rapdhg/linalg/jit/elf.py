"""A linker for the kernels on Linux and x86-64, which spares a process LLVM's 40 ms and 46 MB.

In the large code model every reference is a 64-bit address. So to link is to lay the sections side
by side, and to write each symbol's address plus an addend where the relocations say.
"""

import ctypes
import mmap
import os
import struct
from functools import cache
from typing import Any, NamedTuple

_MAGIC, _X86_64 = b"\x7fELF\x02\x01", 62  # 64 bits, little-endian
_PROGRAM, _SYMBOLS, _RELOCATIONS = 1, 2, 4  # the kinds of section
_WRITTEN, _LOADED = 1, 2  # their flags
_ABSOLUTE_ADDRESS = 1  # R_X86_64_64


class UnlinkableError(Exception):
    """The code needs more than this linker does, or the system refuses it."""


class _Section(NamedTuple):
    kind: int
    flags: int
    content: bytes
    link: int
    target: int
    alignment: int


class _Symbol(NamedTuple):
    name: bytes
    section: int  # zero if it is defined elsewhere
    offset: int


def link(code: bytes, name: str) -> int:
    """The address of the function. Its pages stay for good, as a thread may outlive any owner."""
    sections = _sections(code)
    symbols = _symbols(sections)
    image, starts = _laid_out(sections)
    references = [
        (starts[section.target] + offset, kind, symbols[symbol], addend)
        for section in sections
        if section.kind == _RELOCATIONS and section.target in starts
        for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", section.content)
    ]
    for _, kind, symbol, _ in references:
        if kind != _ABSOLUTE_ADDRESS or symbol.section not in (0, *starts):
            raise UnlinkableError(f"a relocation of type {kind} to section {symbol.section}")
    outside = {symbol: _lookup(symbol.name) for _, _, symbol, _ in references if not symbol.section}
    base = _allocate(len(image))

    def address_of(symbol: _Symbol) -> int:
        return outside.get(symbol) or base + starts[symbol.section] + symbol.offset

    for place, _, symbol, addend in references:
        struct.pack_into("<Q", image, place, address_of(symbol) + addend)
    _install(bytes(image), base)
    return address_of(next(symbol for symbol in symbols if symbol.name == name.encode()))


def _sections(code: bytes) -> list[_Section]:
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", code)
    if not code.startswith(_MAGIC) or machine != _X86_64:
        raise UnlinkableError("not an ELF object for x86-64")
    headers = struct.iter_unpack("<4xIQ8xQQIIQ8x", code[table : table + 64 * count])
    return [
        _Section(kind, flags, code[start : start + size], *others)
        for kind, flags, start, size, *others in headers
    ]


def _symbols(sections: list[_Section]) -> list[_Symbol]:
    (table,) = (section for section in sections if section.kind == _SYMBOLS)
    names = sections[table.link].content
    return [
        _Symbol(names[start : names.index(0, start)], section, offset)
        for start, section, offset in struct.iter_unpack("<I2xHQ8x", table.content)
    ]


def _laid_out(sections: list[_Section]) -> tuple[bytearray, dict[int, int]]:
    """Code and constants, and where each section begins. Kernels have no variables of their own."""
    image, starts = bytearray(), {}
    for index, section in enumerate(sections):
        if section.kind == _PROGRAM and section.flags & (_LOADED | _WRITTEN) == _LOADED:
            image += bytes(-len(image) % max(section.alignment, 1))
            starts[index] = len(image)
            image += section.content
    return image, starts


@cache
def _lookup(name: bytes) -> int:
    try:
        return ctypes.cast(_process()[name.decode()], ctypes.c_void_p).value or 0
    except AttributeError as error:
        raise UnlinkableError(error) from None


def _allocate(size: int) -> int:
    access, sharing = mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    return _checked(_process().mmap(None, size, access, sharing, -1, 0))


def _install(image: bytes, base: int) -> None:
    ctypes.memmove(base, image, len(image))
    _checked(_process().mprotect(base, len(image), mmap.PROT_READ | mmap.PROT_EXEC))


def _checked(returned: int) -> int:
    if returned == -1:
        raise UnlinkableError(os.strerror(ctypes.get_errno()))
    return returned


@cache
def _process() -> Any:
    """All that is loaded globally, which includes the C library and Python's interface."""
    process, pages = ctypes.CDLL(None, use_errno=True), (ctypes.c_void_p, ctypes.c_size_t)
    process.mmap.argtypes = *pages, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long
    process.mmap.restype = ctypes.c_ssize_t
    process.mprotect.argtypes = *pages, ctypes.c_int
    return process
