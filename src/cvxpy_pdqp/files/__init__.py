"""Problem files: MPS with its quadratic extension QPS, and the LP format."""

from pathlib import Path

from .listing import ProblemFile
from .lp import is_lp, read_lp
from .mps import read_mps
from .text import lines_of

__all__ = ["ProblemFile", "read_problem"]


def read_problem(path: Path) -> ProblemFile:
    """The content decides the format. A ValueError or an OSError names any fault."""
    lines = lines_of(path.read_bytes())
    if not any(line.strip() for line in lines):
        raise ValueError("it is empty")
    return (read_lp(lines) if is_lp(lines) else read_mps(lines)).finished()
