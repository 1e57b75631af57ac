"""The kernels' object code: fetched from the store or compiled, and linked into this process."""

import ctypes
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import RLock
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from . import Helper, Kernel, store
from .signature import parameters_of

_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
# The files beside this one that shape the object code.
_TRANSLATORS = ("entry.py", "intrinsics.py", "translation.py")
_lock = RLock()


def missing(kernels: Iterable[Kernel]) -> list[Kernel]:
    """Those that are not in the store as they are now written."""
    return [each for each in kernels if _stored().get(each.name, [0])[0] != _stamp(each.body)]


def provide(kernels: Iterable[Kernel]) -> None:
    """Compile what is missing. Each is stored at once, so an interrupted process loses little."""
    with _lock:
        for kernel in missing(kernels):
            from .translation import translate

            _announce_compilation()
            _stored()[kernel.name] = _stamp(kernel.body), *translate(kernel, _target_machine())
            store.write(_machine(), _stored())


def entry_of(kernel: Kernel) -> Callable[[tuple[Any, ...]], Any]:
    """The function that takes the kernel's tuple of arguments."""
    with _lock:
        provide([kernel])
        engine, (_, code, symbols) = _engine(), _stored()[kernel.name]
        if not engine.get_function_address(kernel.name):
            if unknown := [name for name in symbols if not llvm.address_of_symbol(name)]:
                raise ImportError(f"{kernel.name} needs {unknown}")  # where LLVM would abort
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return _ENTRY(engine.get_function_address(kernel.name))


@cache
def _stored() -> dict[str, Any]:
    """For each kernel its stamp, its object code, and the symbols that it needs."""
    return store.read(_machine())


@cache
def _stamp(helper: Helper) -> int:
    """A checksum of the code, and of all the constants and helpers that it names."""
    return zlib.crc32(repr(list(_ingredients(helper))).encode(), _stamp_of_translators())


def _ingredients(helper: Helper) -> Iterator[object]:
    code, names = helper.function.__code__, helper.function.__globals__
    yield helper.reorders_sums, helper.is_inlined, code.co_code, code.co_consts, code.co_names
    yield parameters_of(helper.function)
    for value in map(names.get, code.co_names):
        yield _stamp(value) if isinstance(value, Helper) else getattr(value, "__name__", value)


@cache
def _stamp_of_translators() -> int:
    return zlib.crc32(b"".join(Path(__file__).with_name(f).read_bytes() for f in _TRANSLATORS))


@cache
def _processor() -> tuple[str, str]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), features


def _machine() -> str:
    return repr((llvmlite.__version__, llvm.get_process_triple(), _processor()))


def _target_machine() -> Any:
    """As numba sets up its own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(*_processor(), opt=3, reloc=relocation, jit=True)


@cache
def _engine() -> Any:
    machine = _target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@cache
def _announce_compilation() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        notice = "PDQP is compiling its kernels, which takes about 20 s. They will be kept."
        print(notice, file=sys.stderr, flush=True)
