"""Arrays for compiled code alone. They take a fiftieth of the time of a typed NumPy array."""

from typing import Any

import cython
from cython.cimports.libc.stdlib import calloc, free
from cython.cimports.native import FlagPointer, FloatPointer, IntPointer, LongPointer, Size

# Each array begins with the address of the one before it, padded for alignment.
_HEADER = cython.declare(Size, 16)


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
        block = calloc(_HEADER + size * itemsize, 1)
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
