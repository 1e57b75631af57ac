"""Problem files: MPS with its quadratic extension QPS, the LP format, QPLIB's, and CBF."""

import warnings
from os import PathLike
from pathlib import Path

import numpy as np

from .listing import ProblemFile
from .text import LARGEST_TEXT, text_of

__all__ = ["ProblemFile", "read_problem"]


def read_problem(path: str | PathLike[str]) -> ProblemFile:
    """Read an MPS, QPS, LP, QPLIB or CBF file, perhaps compressed. The content decides which.

    Returns:
        A record of the `problem`, which minimises; its `sense`, which is −1 if the file maximises;
        and its `variable_names` and `row_names`.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is faulty, too large, or not a continuous problem with convex constraints.
    """
    # The compiled readers come after `listing`, whose imports check that they are up to date.
    from .cbf import is_cbf, read_cbf
    from .lp import is_lp, read_lp
    from .mps import read_mps
    from .qplib import is_qplib, read_qplib

    try:
        text = text_of(Path(path))
        if not text or text.isspace():
            raise ValueError("it is empty")
        readers = (is_cbf, read_cbf), (is_qplib, read_qplib), (is_lp, read_lp)
        read = next((read for is_its, read in readers if is_its(text)), read_mps)
        with np.errstate(all="ignore"):  # a number that is not finite is refused with the problem
            file = read(text).finished()
    except MemoryError:
        limit = f"{LARGEST_TEXT / 2**30:g} GB of text"
        raise ValueError(f"it is too large: beyond the free memory, or beyond {limit}") from None
    for warning in file.warnings:
        warnings.warn(warning, stacklevel=2)
    return file
