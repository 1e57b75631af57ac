"""The compiled modules: that they are there and up to date, and which build of them runs.

Their sources lie beside them, and would be imported in their place without a word.
"""

import json
import zlib
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]
_REMEDY = "In its checkout, run: pip install -e .  (or, with the lint extra: python hatch_build.py)"


def require_binaries() -> None:
    """The build records the checksum of each source, and the name of each binary."""
    try:
        record = json.loads((_PACKAGE / "built.json").read_text())
    except FileNotFoundError:
        raise ImportError(f"cvxpy-pdqp has not been compiled. {_REMEDY}") from None
    if not record["is_in_place"]:  # a wheel has no stale parts, and these checks take 3 ms
        return
    for name in record["binaries"]:
        if not (_PACKAGE / name).exists():
            raise ImportError(f"cvxpy-pdqp lacks its compiled module {name}. {_REMEDY}")
    for name, checksum in record["sources"].items():
        if zlib.crc32((_PACKAGE / name).read_bytes()) != checksum:
            raise ImportError(f"{name} has changed since cvxpy-pdqp was compiled. {_REMEDY}")


def prefer_fastest_build(package_path: list[str]) -> None:
    """Put a package's modules for x86-64-v3 first on its path, if they can run here."""
    from .processor import HAS_X86_64_V3

    if HAS_X86_64_V3:
        package_path.insert(0, str(Path(package_path[0], "x86-64-v3")))
