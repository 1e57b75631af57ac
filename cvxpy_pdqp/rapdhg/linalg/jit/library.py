"""The kernels' object code: fetched from the store or compiled, and linked into this process."""

import ctypes
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from threading import RLock
from typing import Any

import llvmlite

from . import Helper, Kernel, elf, store
from .signature import parameters_of

_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
# The files beside this one that shape the object code.
_TRANSLATORS = ("entry.py", "intrinsics.py", "llvm.py", "translation.py")
_PROCESSOR_FIELDS = ("vendor_id", "cpu family", "model", "flags")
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
            _stored()[kernel.name] = _stamp(kernel.body), *translate(kernel)
            store.write(_machine(), _stored())


def entry_of(kernel: Kernel) -> Callable[[tuple[Any, ...]], Any]:
    """The function that takes the kernel's tuple of arguments."""
    with _lock:
        provide([kernel])
        return _ENTRY(_address_of(kernel.name))


@cache
def _address_of(name: str) -> int:
    _, code, needed = _stored()[name]
    if _linux_processor():
        with suppress(elf.UnlinkableError):
            return elf.link(code, name)
    from . import llvm

    return llvm.link(code, name, needed)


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


def _machine() -> str:
    if not (description := _linux_processor()):
        from .llvm import describe_machine

        description = describe_machine()
    return f"{llvmlite.__version__} {description}"


@cache
def _linux_processor() -> str:
    """Linux's description of an x86-64 processor, which is had without LLVM. Elsewhere, nothing."""
    if sys.platform == "linux" and os.uname().machine == "x86_64":
        with suppress(OSError, KeyError), open("/proc/cpuinfo", errors="replace") as listing:
            first = (line.partition(":") for line in takewhile(str.strip, listing))
            fields = {name.strip(): value.strip() for name, _, value in first}
            return " ".join(fields[name] for name in _PROCESSOR_FIELDS)
    return ""


@cache
def _announce_compilation() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        notice = "PDQP is compiling its kernels, which takes about 20 s. They will be kept."
        print(notice, file=sys.stderr, flush=True)
