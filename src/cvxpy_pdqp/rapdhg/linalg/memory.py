"""Arrays for compiled code alone. They take a fiftieth of the time of a typed NumPy array."""

from typing import Any

import cython
from cython.cimports.libc.stdlib import calloc, free, malloc
from cython.cimports.libc.string import memset
from cython.cimports.native import (
    IS_SANITISED,
    FlagPointer,
    FloatPointer,
    IntPointer,
    LongPointer,
    Size,
)

# Each block begins with the address of the one before it, padded for alignment.
_HEADER = cython.declare(Size, 16)
# Short arrays share blocks of this many bytes, the most that glibc's malloc keeps a cache of. Under
# a sanitiser each has its own, so that an index out of bounds is seen.
_SHARED = cython.declare(Size, 0 if IS_SANITISED else 1008)


class Memory:
    """Scratch arrays, which begin as zeros and are freed with this object.

    Attributes:
        last: The newest block.
        free, left: Where the unused part of the newest shared block begins, and its bytes.
    """

    last: Any
    free: Any
    left: Size

    def __dealloc__(self) -> None:
        while self.last:
            block, self.last = self.last, cython.cast(cython.pp_void, self.last)[0]
            free(block)

    def take(self, size: Size, itemsize: Size) -> Any:
        length = size * itemsize
        padded = (length // _HEADER + 1) * _HEADER
        if padded > _SHARED:
            return self.linked(calloc(_HEADER + length, 1))
        if padded > self.left:
            self.free, self.left = self.linked(malloc(_HEADER + _SHARED)), _SHARED
        self.free, self.left = self.free + padded, self.left - padded
        return memset(self.free - padded, 0, length)

    def linked(self, block: cython.p_void) -> Any:
        if not block:
            with cython.gil:
                raise MemoryError
        cython.cast(cython.pp_void, block)[0], self.last = self.last, block
        return cython.cast(cython.p_char, block) + _HEADER

    def floats(self, size: Size) -> Any:
        return cython.cast(FloatPointer, self.take(size, 8))

    def ints(self, size: Size) -> Any:
        return cython.cast(IntPointer, self.take(size, 4))

    def longs(self, size: Size) -> Any:
        return cython.cast(LongPointer, self.take(size, 8))

    def flags(self, size: Size) -> Any:
        return cython.cast(FlagPointer, self.take(size, 1))
