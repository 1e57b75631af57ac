"""The few machine operations that kernels need and numba does not offer."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# A thread that yields its core loses its turn to a busy neighbour; one that sleeps is owed it. On
# Windows the shortest sleep is many milliseconds.
_NAP = ("SwitchToThread", ()) if sys.platform == "win32" else ("usleep", (20,))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _atomic(operation: str) -> Any:
    """It changes counters[index], and returns what was there."""

    @intrinsic
    def update(typing: Any, counters: Any, index: Any, operand: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, address, arguments[2], "acq_rel")

        return types.int64(counters, types.intp, types.int64), generate

    return update


atomic_add, atomic_max = _atomic("add"), _atomic("max")


@intrinsic
def atomic_load(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def nap(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, values = _NAP[0], [ir.IntType(32)(value) for value in _NAP[1]]
        prototype = ir.FunctionType(ir.IntType(32), [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)

    return types.int32(), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """A hint that array[index] will be read. Beyond the array's end it does nothing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        flags = [ir.IntType(32)(value) for value in (0, 3, 1)]  # read, keep close, data
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(f.type for f in flags)])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), *flags])
        return context.get_dummy_value()

    return types.none(array, types.uint64), generate


@intrinsic
def pointer(typing: Any, array: Any) -> Any:
    """A contiguous array's first entry. Indexing through it skips the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def shifted(typing: Any, start: Any, entries: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return start(start, types.intp), generate


@intrinsic
def call_fortran(typing: Any, address: Any, values: Any) -> Any:
    """Call a BLAS routine with a tuple of pointers and scalars. A letter is passed as its code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        references = []
        for kind, value in zip(values, cgutils.unpack_tuple(builder, arguments[1]), strict=True):
            if isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, types.int32)
            is_pointer = isinstance(kind, types.CPointer)
            references.append(value if is_pointer else cgutils.alloca_once_value(builder, value))
        prototype = ir.FunctionType(ir.VoidType(), [each.type for each in references])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), references)
        return context.get_dummy_value()

    return types.none(types.intp, values), generate
