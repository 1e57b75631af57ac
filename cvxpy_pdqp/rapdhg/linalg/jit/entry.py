"""The way into a compiled kernel, in LLVM's language and on Python's stable C interface.

It checks and unpacks a tuple of arguments, calls the kernel without the GIL, and packs the result.
numba's functions take the addresses of their result and of an exception, and then their arguments,
with tuples and arrays spread out.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from . import Layout

_BYTE, _INT, _LONG, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_ADDRESS, _VOID = _BYTE.as_pointer(), ir.VoidType()
# Py_buffer, its fields, and the request for a contiguous one with its format.
_VIEW = ir.LiteralStructType([_ADDRESS] * 2 + [_LONG] * 2 + [_INT] * 2 + [_ADDRESS] * 5)
_DATA, _OWNER, _BYTES, _ITEM_SIZE, _, _DIMENSIONS, _FORMAT, _SHAPE, _STRIDES = range(9)
_CONTIGUOUS = 0x3C


def entry_module(name: str, body: str, parameters: list[Any], returned: str) -> Any:
    """`returned` is a format of `Py_BuildValue`."""
    entry = _Entry(name)
    arguments = list(entry.unpacked(entry.function.args[0], parameters))
    entry.finish(entry.result_of(body, arguments, returned))
    return entry.function.module


class _Entry:
    def __init__(self, name: str) -> None:
        self.function = ir.Function(ir.Module(), ir.FunctionType(_ADDRESS, [_ADDRESS]), name)
        # Whatever takes room on the stack goes into the first block.
        self._start, self._builder, self._failure = (
            ir.IRBuilder(self.function.append_basic_block()) for _ in range(3)
        )
        self._second_block, self._views = self._builder.block, list[Any]()

    def unpacked(self, item: Any, kind: Any) -> Iterator[Any]:
        if isinstance(kind, Layout):
            yield from self._array(item, kind)
        elif isinstance(kind, list):
            self._require(self._call("PyTuple_Size", _LONG, item), len(kind))
            for place, part in enumerate(kind):
                member = self._call("PyTuple_GetItem", _ADDRESS, item, _LONG(place))
                yield from self.unpacked(member, part)
        else:
            if kind is bool:
                yield self._builder.trunc(self._call("PyObject_IsTrue", _INT, item), _BYTE)
            elif kind is int:
                yield self._call("PyLong_AsLongLong", _LONG, item)
            else:
                yield self._call("PyFloat_AsDouble", _DOUBLE, item)
            self._require(self._builder.ptrtoint(self._call("PyErr_Occurred", _ADDRESS), _LONG), 0)

    def result_of(self, body: str, arguments: list[Any], returned: str) -> Any:
        builder, scalar = self._builder, _LONG if returned == "L" else _DOUBLE
        results, exception = self._start.alloca(scalar, len(returned) + 1), self._reserve(_ADDRESS)
        thread = self._call("PyEval_SaveThread", _ADDRESS)
        status = self._call(body, _INT, results, exception, *arguments)
        self._call("PyEval_RestoreThread", _VOID, thread)
        self._require(builder.add(status, _INT(2)), 2, 0)  # −2 is a return of None
        text = ir.Constant(
            ir.ArrayType(_BYTE, len(returned) + 1), bytearray(returned.encode() + b"\0")
        )
        build = ir.FunctionType(_ADDRESS, [_ADDRESS], var_arg=True)
        values = [builder.load(builder.gep(results, [_INT(k)])) for k in range(len(returned))]
        return builder.call(
            ir.Function(self.function.module, build, "Py_BuildValue"),
            [builder.bitcast(self._reserve(text.type, text), _ADDRESS), *values],
        )

    def finish(self, result: Any) -> None:
        self._start.branch(self._second_block)
        self._leave(result)
        self._builder = builder = self._failure
        error = self._call("PyErr_Occurred", _ADDRESS)
        with builder.if_then(builder.icmp_unsigned("==", error, _ADDRESS(None))):
            self._call("PyErr_BadArgument", _INT)
        self._leave(_ADDRESS(None))

    def _array(self, item: Any, layout: Layout) -> Iterator[Any]:
        builder, dtype, view = self._builder, np.dtype(layout.dtype), self._reserve(_VIEW)
        self._views.append(view)
        self._require(self._call("PyObject_GetBuffer", _INT, item, view, _INT(_CONTIGUOUS)), 0)
        fields = builder.load(view)
        field = [builder.extract_value(fields, place) for place in range(_STRIDES + 1)]
        letters = [ord(letter) for letter in "dilqILQ" if np.dtype(letter) == dtype]
        self._require(builder.load(field[_FORMAT]), *letters)
        self._require(field[_DIMENSIONS], layout.dimensions)
        yield from (_ADDRESS(None), _ADDRESS(None))  # nobody owns it
        yield builder.udiv(field[_BYTES], _LONG(dtype.itemsize))
        yield from (field[_ITEM_SIZE], field[_DATA])
        for of_axes in (field[_SHAPE], field[_STRIDES]):
            first = builder.bitcast(of_axes, _LONG.as_pointer())
            yield from (
                builder.load(builder.gep(first, [_INT(k)])) for k in range(layout.dimensions)
            )

    def _reserve(self, kind: Any, value: Any = None) -> Any:
        place = self._start.alloca(kind)
        self._start.store(value or kind(None), place)
        return place

    def _require(self, value: Any, *allowed: int) -> None:
        switch = self._builder.switch(value, self._failure.block)
        passed = self._builder.append_basic_block()
        for each in allowed:
            switch.add_case(each, passed)
        self._builder.position_at_end(passed)

    def _call(self, name: str, returned: Any, *arguments: Any) -> Any:
        module, kind = self.function.module, ir.FunctionType(returned, [a.type for a in arguments])
        return self._builder.call(
            module.globals.get(name) or ir.Function(module, kind, name), arguments
        )

    def _leave(self, result: Any) -> None:
        for view in self._views:
            self._call("PyBuffer_Release", _VOID, view)
        self._builder.ret(result)
