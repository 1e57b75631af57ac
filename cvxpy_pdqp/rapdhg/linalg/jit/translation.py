"""From a kernel to object code that needs nothing of numba's."""

from functools import cache
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types

from . import Helper, Intrinsic, Kernel, Layout, intrinsics
from .entry import entry_module
from .llvm import target_machine
from .signature import parameters_of

# Without numba's run-time a kernel cannot allocate, and pays for no reference counts.
_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def translate(kernel: Kernel) -> tuple[bytes, list[str]]:
    """The code, whose one public symbol is the kernel's name, and the symbols that it needs."""
    if numba.config.DISABLE_JIT:
        raise ImportError("its compiler is switched off")
    function, compiled = kernel.body.function, _dispatcher(kernel.body)
    parameters, returned = parameters_of(function), function.__annotations__["return"]
    arguments = tuple(map(_numba_type, parameters))
    compiled.compile(_SCALARS[returned](*arguments) if returned in _SCALARS else arguments)
    result = compiled.overloads[arguments]
    count = getattr(result.signature.return_type, "count", returned is not None)
    returned_format = "L" if returned is int else "d" * count

    module = llvm.parse_assembly(compiled.inspect_llvm(arguments))
    body = module.get_function(result.fndesc.mangled_name)
    entry = entry_module(kernel.name, body.name, parameters, returned_format)
    entry.triple, entry.data_layout = module.triple, module.data_layout
    entry = llvm.parse_assembly(str(entry))
    if _parameter_types(entry.get_function(body.name)) != _parameter_types(body):
        raise ImportError(f"numba {numba.__version__} passes arguments in an unknown way")
    module.link_in(entry)
    module.verify()

    needed = []
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration:
            needed += [] if symbol.name.startswith("llvm.") else [symbol.name]
        elif symbol.name != kernel.name:
            symbol.linkage = "internal"
    return target_machine().emit_object(module), needed


@cache
def _dispatcher(helper: Helper) -> Any:
    """numba's form of the function, which sees numba's forms of all that it calls."""
    code, names = helper.function.__code__, dict(helper.function.__globals__)
    for name in code.co_names:
        if isinstance(value := names.get(name), Helper):
            names[name] = _dispatcher(value)
        elif isinstance(value, Intrinsic):
            names[name] = getattr(intrinsics, value.name)
    fastmath = {"contract", "reassoc", "nsz"} if helper.reorders_sums else {"contract"}
    options = {"fastmath": fastmath, "forceinline": helper.is_inlined, "error_model": "numpy"}
    return numba.njit(**options, **_OPTIONS, boundscheck=False)(FunctionType(code, names))


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, Layout):
        return types.Array(getattr(types, kind.dtype), kind.dimensions, "C")
    if isinstance(kind, list):
        return types.Tuple.from_types([_numba_type(part) for part in kind])
    return _SCALARS[kind]


def _parameter_types(function: Any) -> list[str]:
    """All pointers count as one type, as they do from LLVM 17 on."""
    return ["ptr" if each.type.is_pointer else str(each.type) for each in function.arguments]
