"""Arrays for compiled code alone. They take a fiftieth of the time of a typed NumPy array."""

from typing import Any

import cython
from cython.cimports.libc.stdlib import calloc, free, malloc
from cython.cimports.libc.string import memset
from cython.cimports.native import FlagPointer, FloatPointer, IntPointer, LongPointer, Size

# Each array begins with the address of the one before it, padded for alignment.
_HEADER = cython.declare(Size, 16)
# For fewer bytes, glibc's malloc has a quick cache that its calloc does not use.
_SHORT = cython.declare(Size, 1000)


class Memory:
    """Scratch arrays, which begin as zeros and are freed with this object.

    Each is an allocation of its own, so that a sanitiser sees an index out of bounds.
    """

    last: Any

    def __dealloc__(self) -> None:
        while self.last:
            block, self.last = self.last, cython.cast(cython.pp_void, self.last)[0]
            free(block)

    def take(self, size: Size, itemsize: Size) -> Any:
        length = size * itemsize
        block = malloc(_HEADER + length) if length < _SHORT else calloc(_HEADER + length, 1)
        if not block:
            with cython.gil:
                raise MemoryError
        cython.cast(cython.pp_void, block)[0], self.last = self.last, block
        first = cython.cast(cython.p_char, block) + _HEADER
        return memset(first, 0, length if length < _SHORT else 0)

    def floats(self, size: Size) -> Any:
        return cython.cast(FloatPointer, self.take(size, 8))

    def ints(self, size: Size) -> Any:
        return cython.cast(IntPointer, self.take(size, 4))

    def longs(self, size: Size) -> Any:
        return cython.cast(LongPointer, self.take(size, 8))

    def flags(self, size: Size) -> Any:
        return cython.cast(FlagPointer, self.take(size, 1))
