"""LLVM's view of this machine, and its linker, which serves on every system."""

from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite.binding as llvm


def link(code: bytes, name: str, needed: list[str]) -> int:
    """The address of the function."""
    engine = _engine()
    if unknown := [symbol for symbol in needed if not llvm.address_of_symbol(symbol)]:
        raise ImportError(f"{name} needs {unknown}")  # where LLVM would abort
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(name))


def describe_machine() -> str:
    return repr((llvm.get_process_triple(), _processor()))


def target_machine() -> Any:
    """As numba sets up its own."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(*_processor(), opt=3, reloc=relocation, jit=True)


@cache
def _processor() -> tuple[str, str]:
    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), features


@cache
def _engine() -> Any:
    machine = target_machine()
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
