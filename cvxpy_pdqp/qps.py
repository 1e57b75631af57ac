"""QPS and MPS files.

highspy parses them. It picks its parser by the suffix, reads ``OBJSENSE MAXIMIZE`` on one line as
minimise, and passes over faulty entries with a mere warning. So it is given a clean copy without
the sense, and its warnings are taken as errors.
"""

import codecs
import gzip
import re
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from .rapdhg.arrays import Matrix, Vector, largest
from .rapdhg.problem import QuadraticProgram

_SECTIONS = "NAME|OBJSENSE|ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|ENDATA"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# highspy drops entries up to a limit that cannot be set lower than this. They can be spared only
# in a matrix that has entries of an ordinary size.
_DROPPED, _ORDINARY = 1e-12, 1e-3


@dataclass(frozen=True, eq=False)
class QpsFile:
    """A file's problem, with what is needed to answer in the file's own terms.

    Attributes:
        problem: The problem as a minimisation.
        sense: 1, or −1 if the file maximises; the file's objective is `sense` times ours.
        rows: The file's constraint matrix.
        selection: The signed choice of those rows that makes `problem.A`.
        warnings: What the user should know about the reading.
    """

    problem: QuadraticProgram
    sense: float
    variable_names: list[str]
    row_names: list[str]
    rows: Matrix
    selection: Matrix
    warnings: list[str]

    def shadow_prices(self, y: Vector) -> Vector:
        """How fast the file's objective rises with the limit that holds each of its rows."""
        return 0.0 - self.sense * (self.selection.T @ y)


def read_qps(path: Path) -> QpsFile:
    """Read a QPS or MPS file, plain or gzipped. A ValueError or an OSError names any fault."""
    text, sense = _without_sense(_cleaned(_decoded(path.read_bytes())))
    model, dropped = _parsed(text)
    lp, hessian, n = model.lp_, model.hessian_, model.lp_.num_col_
    if n == 0:
        raise ValueError("it has no variables")
    continuous = highspy.HighsVarType.kContinuous
    if others := [j for j, kind in enumerate(lp.integrality_) if kind != continuous]:
        raise ValueError(
            f"column {lp.col_names_[others[0]]} is integer or semi-continuous; "
            "PDQP solves only problems in continuous variables"
        )

    rows = _matrix(lp.a_matrix_, lp.num_row_, n)
    triangle = _matrix(hessian, n, n) if hessian.dim_ else Matrix((n, n))
    for name, matrix, message in (("constraint", rows, "Sparse"), ("quadratic", triangle, "Hess")):
        if any(message in line for line in dropped) and largest(matrix.data) < _ORDINARY:
            raise ValueError(f"{name} entries of {_DROPPED:g} or less cannot be read; rescale them")

    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal = lower == upper
    identity = sp.eye_array(lp.num_row_, format="csr")
    above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    selection = sp.vstack((identity[equal], identity[above], -identity[below]), format="csr")
    problem = QuadraticProgram(
        Q=sense * (triangle + sp.tril(triangle, -1).T),
        c=sense * np.array(lp.col_cost_),
        A=selection @ rows,
        b=np.concatenate((upper[equal], upper[above], -lower[below])),
        lb=np.array(lp.col_lower_),
        ub=np.array(lp.col_upper_),
        num_equalities=int(equal.sum()),
        offset=sense * lp.offset_,
    )
    warnings = [f"entries of {_DROPPED:g} or less were read as zero"] if dropped else []
    return QpsFile(problem, sense, lp.col_names_, lp.row_names_, rows, selection, warnings)


def _decoded(content: bytes) -> str:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"its gzip data are truncated or damaged ({error})") from None
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    try:
        return content.decode(next(marked, "utf-8"))
    except UnicodeDecodeError:  # a code page can only affect names and comments
        return content.decode("cp1252", errors="replace")


def _cleaned(text: str) -> str:
    """The sections up to ENDATA, without comments and blank lines."""
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")
    text = re.sub(r"(?m)^(?:\*|[ \t]+\*[ \t*]|[ \t]+\*$).*", "", text)
    if "$" in text:
        text = re.sub(r"(?m)[ \t]\$(?:[ \t].*)?$", "", text)
    text = re.sub(r"\n\s*\n", "\n", f"\n{text}\n")
    if not text.strip():
        raise ValueError("it is empty")
    text = re.sub(rf"(?i)\n({_SECTIONS})(?=[ \t]*\n)", lambda header: header[0].upper(), text)
    if not re.search(r"\n[ \t]*ROWS\s", text):
        raise ValueError("it is not a QPS or MPS file: there is no ROWS section")
    ends = list(re.finditer(r"\n[ \t]*ENDATA\s", text))
    if not ends:
        raise ValueError("it is truncated: there is no ENDATA line")
    if text[ends[0].end() :].strip("\x1a \t\n"):
        raise ValueError("it goes on after ENDATA; a file must hold one whole problem")
    if quadratic_row := re.search(r"\nQCMATRIX[ \t]+(.*)", text):
        raise ValueError(f"row {quadratic_row[1].strip()} is quadratic; PDQP's rows are linear")
    return text[1 : ends[0].start()] + "\nENDATA\n"


def _without_sense(text: str) -> tuple[str, float]:
    found = re.search(r"(?im)^[ \t]*OBJSENSE\s+(\S+)[ \t]*\n", text)
    if found is None:
        return text, 1.0
    if not re.fullmatch(r"(?i)(MAX|MIN)(IMI[SZ]E)?", found[1]):
        raise ValueError(f"OBJSENSE must be MAX or MIN, not {found[1]}")
    sense = -1.0 if found[1].upper().startswith("MAX") else 1.0
    return text[: found.start()] + text[found.end() :], sense


def _parsed(text: str) -> tuple[Any, list[str]]:
    """highspy's model, and its reports of dropped entries."""
    highs, log = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", _DROPPED)
    highs.setOptionValue("large_matrix_value", np.inf)
    highs.cbLogging.subscribe(lambda event: log.append(" ".join(event.message.split())))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "problem.mps")
        copy.write_text(text, encoding="utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    complaints = [line.split(" ", 1)[1] for line in log if line.startswith(("WARNING:", "ERROR:"))]
    dropped = [line for line in complaints if "|value" in line]
    faults = [line for line in complaints if line not in dropped]
    if any("Quadratic rows" in line for line in faults):
        row = re.findall(r"\nQSECTION[ \t]+(.*)", text)[-1:]
        raise ValueError(f"row {''.join(row).strip()} is quadratic; PDQP's rows are linear")
    if failed:
        raise ValueError(f"it is malformed: {faults[0] if faults else 'no cause is known'}")
    if faults := [line for line in faults if re.search("ignored|same name|not defined", line)]:
        raise ValueError(f"it is malformed: {faults[0].removesuffix(': ignored')}")
    if "\nQMATRIX" in text and any("fixed format" in line for line in complaints):
        raise ValueError("QMATRIX cannot be read where names hold spaces; use QUADOBJ")
    return highs.getModel(), dropped


def _matrix(columns: Any, m: int, n: int) -> Matrix:
    return sp.csc_array((columns.value_, columns.index_, columns.start_), (m, n), float).tocsr()
