"""Loads PDQP's interface to CVXPY or qpsolvers as soon as that host has been imported.

Neither host has a plug-in mechanism, so a ``.pth`` file runs `at_startup` in every interpreter.
That is why this module stands outside the package and imports nothing but ``os`` and ``sys``,
not even ``typing``. ``CVXPY_PDQP_NO_HOOK=1`` switches the start-up call off.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

INTERFACES = {"cvxpy": "cvxpy_pdqp.cvxpy_interface", "qpsolvers": "cvxpy_pdqp.qpsolvers_interface"}


def _load_interface(host: str) -> None:
    """An interface registers itself when imported. Its failure must not break the host."""
    try:
        __import__(INTERFACES[host])
    except Exception as error:
        import contextlib
        import warnings

        with contextlib.suppress(Warning):  # under -W error the warning itself would raise
            warnings.warn(f"PDQP could not register with {host}: {error!r}", stacklevel=2)


class _HostLoader:
    """Stands in for a host's loader until the host is executed."""

    def __init__(self, loader: "Any") -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._loader, name)

    def exec_module(self, module: "ModuleType") -> None:
        module.__loader__ = self._loader
        if module.__spec__ is not None:
            module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _load_interface(module.__name__)


class _HostFinder:
    """Lets the other finders locate a host, and wraps the loader that they return."""

    _searching: "set[str]" = set()  # noqa: RUF012 (another hook may ask us while we ask it)

    @classmethod
    def find_spec(cls, name: str, path: "Any" = None, target: "Any" = None) -> "ModuleSpec | None":
        if name not in INTERFACES or name in cls._searching:
            return None
        cls._searching.add(name)
        try:
            for finder in sys.meta_path:
                spec: Any = hasattr(finder, "find_spec") and finder.find_spec(name, path, target)
                if spec:
                    if hasattr(spec.loader, "exec_module"):
                        spec.loader = _HostLoader(spec.loader)
                    return spec
            return None
        finally:
            cls._searching.discard(name)


def install() -> None:
    """Register with the hosts that are imported already, and wait for the others."""
    if _HostFinder in sys.meta_path:
        return
    sys.meta_path.insert(0, _HostFinder)
    for host in INTERFACES:
        if host in sys.modules:
            _load_interface(host)


def at_startup() -> None:
    if os.environ.get("CVXPY_PDQP_NO_HOOK", "0") in ("", "0"):
        install()
