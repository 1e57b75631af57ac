"""MPS and QPS files, in free or fixed format.

A line is a heading or data by its shape and its place, never by a word alone, so that rows,
columns and sets may have any names.
"""

import math
import re
from array import array
from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, NAN, fabs
from cython.cimports.native import Size

from .listing import Entries, Listing, not_continuous, unknown_name
from .text import LineError, lines_of

_UNSUPPORTED = {"SOS", "SETS", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ"}
# Rows that a solver of integer programs adds only when they are broken.
_LATE_ROWS = {"LAZYCONS", "USERCUTS"}
_SECTIONS = {
    *_UNSUPPORTED,
    *_LATE_ROWS,
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "ENDATA"),
}
_COMMENT = re.compile(r"^\*.*|^\s+\*(?:[\s*].*)?$|\s\$(?:\s.*)?$")
# PuLP states the sense in a comment.
_SENSE_COMMENT = re.compile(r"(?i)\s*\*\s*SENSE\s*:\s*(MAX|MIN)(?:IMI[SZ]E)?\s*")
# The six fields of the fixed format, with the blanks between them.
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")
_FIXED_WIDTH = 61
# Which of the lower and the upper bound a type sets, and to what; NaN stands for the line's value.
_BOUNDS = {
    "LO": (math.nan, None),
    "UP": (None, math.nan),
    "FX": (math.nan, math.nan),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "FR": (-math.inf, math.inf),
}
_DISCRETE_BOUNDS = dict.fromkeys(("BV", "LI", "UI", "SI"), "integer") | {"SC": "semi-continuous"}
# These codes stand in the place of a row's index.
_OBJECTIVE, _FREE_ROW = -1, -2

Fields = list[str]


def read_mps(text: str) -> Listing:
    """Read in free format or, if that fails, in fixed columns, where names may hold spaces."""
    if not re.search(r"(?im)^[^\S\n]*ROWS(?!\S)", text):
        raise ValueError(
            "it is not a QPS or MPS file, for there is no ROWS section, "
            "and not an LP file, which begins with Minimize or Maximize"
        )
    faults = []
    for split in (None, _fixed_fields):
        try:
            return _Reader(split).read(text)
        except LineError as fault:
            faults.append(fault)
    raise faults[faults[1].line > faults[0].line]


def _fixed_fields(line: str) -> Fields:
    found = _FIXED.fullmatch(line.rstrip().ljust(_FIXED_WIDTH))
    return [field.strip() for field in found.groups() if field.strip()] if found else line.split()


@cython.cfunc
def _as_number(field: str) -> float:
    """NaN if it is none. Fortran writes 1D+3 for 1E+3."""
    if "D" in field or "d" in field:
        field = field.upper().replace("D", "E")
    try:
        return NAN if "_" in field else float(field)
    except ValueError:
        return NAN


@cython.final
@cython.cclass
class _Reader:
    """`split` gives a line's fields, if those are not its words."""

    _split: Any
    _listing: Any
    _line: Size
    _section: str
    _seen: set
    _objective_name: Any
    _rows: dict
    _columns: dict
    _kinds: list
    _entry_lines: Any
    _appends: tuple
    _in_integer_block: cython.bint
    _row_values: dict
    _first_sets: dict
    _quadratic: dict
    _terms: dict

    def __init__(self, split: Callable[[str], Fields] | None) -> None:
        self._split, self._listing, self._line = split, Listing(), 0
        self._section, self._seen = "", set()
        self._objective_name, self._in_integer_block = None, False
        self._rows, self._columns, self._kinds = {}, self._listing.columns, []
        entries, self._entry_lines = self._listing.entries, array("q")
        parts = entries.rows, entries.columns, entries.values, self._entry_lines
        self._appends = tuple([part.append for part in parts])
        self._row_values, self._first_sets, self._quadratic = {"RHS": {}, "RANGES": {}}, {}, {}

    def read(self, text: str) -> Listing:
        readers = {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "RHS": self._row_value,
            "RANGES": self._row_value,
            "BOUNDS": self._bound,
        } | dict.fromkeys(("QUADOBJ", "QSECTION", "QMATRIX"), self._quadratic_entry)
        line: str
        words: list
        for line in lines_of(text):
            self._line += 1
            if "*" in line or "$" in line:
                line = self._without_comment(line)
            if not (words := line.split()):
                continue
            if self._section == "ENDATA":
                raise self._fault("it goes on after ENDATA; a file must hold one whole problem")
            if self._is_heading(words):
                self._begin(words[0].upper(), " ".join(words[1:]))
            elif self._section == "COLUMNS":
                self._column(words if self._split is None else self._split(line))
            elif self._section in readers:
                readers[self._section](words if self._split is None else self._split(line))
            elif self._section != "NAME" or not line[0].isspace() or len(words) > 1:
                raise self._fault(f"{words[0]} is not the name of a section")
        if self._section != "ENDATA":
            raise self._fault("it is truncated: there is no ENDATA line")
        self._refuse_duplicate_entries()
        self._set_limits()
        for row, (section, terms) in self._quadratic.items():
            self._set_quadratic(row, section == "QMATRIX", terms)
        return self._listing

    def _fault(self, cause: str) -> LineError:
        return LineError(self._line, cause)

    def _without_comment(self, line: str) -> str:
        """From the third field on, a word that begins with $ and is no name begins a comment."""
        if "ROWS" not in self._seen and (sense := _SENSE_COMMENT.fullmatch(line)):
            self._commented_sense(sense[1])
        line = _COMMENT.sub("", line)
        for word in list(re.finditer(r"\S+", line))[2:]:
            if word[0][0] == "$" and word[0] not in self._rows and word[0] not in self._columns:
                return line[: word.start()]
        return line

    @cython.cfunc
    def _is_heading(self, words: list) -> cython.bint:
        if len(words) > 2 and self._section == "COLUMNS" and words[0][0] not in "Qq":
            return False
        keyword = words[0].upper()
        if keyword not in _SECTIONS or self._section == "OBJNAME":
            return False
        if keyword == "NAME":
            return "ROWS" not in self._seen
        if keyword in _LATE_ROWS:  # Gurobi writes a level after it
            return len(words) <= 2 and self._section == "ROWS"
        if keyword in ("QSECTION", "QCMATRIX") and " ".join(words[1:]) in self._rows:
            return True
        return len(words) == 1 or (len(words) == 2 and math.isnan(_as_number(words[1])))

    def _begin(self, section: str, argument: str) -> None:
        if section in _UNSUPPORTED:
            raise self._fault(f"PDQP cannot solve problems with a {section} section")
        if section in ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"):
            is_of_row = argument and section in ("QSECTION", "QCMATRIX")
            row = self._row_index(argument) if is_of_row else _OBJECTIVE
            section = "QUADOBJ" if section in ("QUADOBJ", "QSECTION") else "QMATRIX"
            earlier, self._terms = self._quadratic.setdefault(row, (section, {}))
            if row == _FREE_ROW:
                self._terms = {}
            elif earlier != section:
                raise self._fault("the quadratic term is given by both QUADOBJ and QMATRIX")
        if section == "OBJNAME" and "ROWS" in self._seen:
            raise self._fault("OBJNAME must come before ROWS")
        if section == "COLUMNS" and self._objective_name and _OBJECTIVE not in self._rows.values():
            name, line = self._objective_name
            raise unknown_name(line, f"OBJNAME {name} is not an N row", name, self._rows)
        self._section = "ROWS" if section in _LATE_ROWS else section
        self._seen.add(section)
        if argument and section in ("OBJSENSE", "OBJNAME"):
            (self._sense if section == "OBJSENSE" else self._objective)([argument])

    def _sense(self, fields: Fields) -> None:
        if not re.fullmatch(r"(?i)(MAX|MIN)(IMI[SZ]E)?", word := " ".join(fields)):
            raise self._fault(f"OBJSENSE must be MAX or MIN, not {word}")
        self._listing.sense, self._section = -1.0 if word[:3].upper() == "MAX" else 1.0, ""

    def _commented_sense(self, word: str) -> None:
        if "OBJSENSE" not in self._seen:
            self._listing.sense = -1.0 if word.upper() == "MAX" else 1.0

    def _objective(self, fields: Fields) -> None:
        self._objective_name, self._section = (" ".join(fields), self._line), ""

    def _row(self, fields: list) -> None:
        kind, name = fields[0].upper(), fields[len(fields) - 1]
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise self._fault(f"expected N, E, L or G and a row's name, not {' '.join(fields)}")
        if name in self._rows:
            raise self._fault(f"duplicate row {name}")
        if kind == "N":  # the first is the objective, unless OBJNAME has chosen another
            self._objective_name = self._objective_name or (name, self._line)
            self._rows[name] = _OBJECTIVE if name == self._objective_name[0] else _FREE_ROW
        else:
            self._rows[name] = len(self._kinds)
            self._kinds.append(kind)
            self._listing.row_names.append(name)

    @cython.cfunc
    def _column(self, fields: list) -> None:
        name = fields[0]
        if len(fields) == 3 and len(fields[2]) <= len("'INTORG'"):
            marker = fields[2].strip("'\"").upper()
            if marker in ("INTORG", "INTEND"):
                self._in_integer_block = marker == "INTORG"
                return
        if self._in_integer_block:
            raise not_continuous(self._line, name)
        column = self._columns.setdefault(name, len(self._columns))
        add_row, add_column, add_value, add_line = self._appends
        for k in range(1, self._pairs_end(fields, 1), 2):
            row, value = self._row_index(fields[k]), self._number(fields[k + 1])
            if fabs(value) == INFINITY:
                raise self._fault(f"the entry of {name} in {fields[k]} is infinite")
            if row >= 0:
                add_row(row)
                add_column(column)
                add_value(value)
                add_line(self._line)
            elif row == _OBJECTIVE:
                if column in self._listing.cost:
                    raise self._fault(f"duplicate entry of column {name} in row {fields[k]}")
                self._listing.cost[column] = value

    def _row_value(self, fields: list) -> None:
        """A line of RHS or RANGES. The name of the set may be left out."""
        values, named = self._row_values[self._section], len(fields) % 2
        for k in range(named, self._pairs_end(fields, named), 2):
            name, row, value = fields[k], self._row_index(fields[k]), self._number(fields[k + 1])
            if row != _FREE_ROW and self._counts(fields[0] if named else "", name):
                if row in values:
                    raise self._fault(f"duplicate {self._section} entry for row {name}")
                values[row] = value

    def _bound(self, fields: list) -> None:
        kind, rest, columns = fields[0].upper(), fields[1:], self._listing.columns
        if kind not in _BOUNDS and kind not in _DISCRETE_BOUNDS:
            raise self._fault(f"{fields[0]} is not a type of bound")
        sides, value = _BOUNDS.get(kind, ()), math.nan
        # The set's name may be left out, and a type that needs no value may have one.
        if kind in ("LO", "UP", "FX") and len(rest) > 1:
            value = self._number(rest.pop())
        elif len(rest) > 2 or (len(rest) == 2 and rest[1] not in columns and rest[0] in columns):
            self._number(rest.pop())
        if len(rest) not in (1, 2) or (kind in ("LO", "UP", "FX") and math.isnan(value)):
            raise self._fault(f"expected a type, a set, a column and a value: {' '.join(fields)}")
        self._require_column(name := rest[len(rest) - 1])
        if kind in _DISCRETE_BOUNDS:
            raise not_continuous(self._line, name, _DISCRETE_BOUNDS[kind])
        if self._counts(rest[0] if len(rest) == 2 else "", name):
            lower, upper = [value if side != side else side for side in sides]
            self._listing.set_bound(self._line, name, lower, upper)

    @cython.cfunc
    def _counts(self, set_name: str, member: str) -> cython.bint:
        """Whether an entry belongs to its section's first set. Other sets are alternatives.

        One that brings a new member may instead be meant to add to the first, so it is refused.
        """
        if self._section not in self._first_sets:
            self._first_sets[self._section] = set_name, set()
        first, members = self._first_sets[self._section]
        if not first and set_name:
            first, _ = self._first_sets[self._section] = set_name, members
        if set_name == first or set_name.casefold() in ("", first.casefold()):
            members.add(member)
            return True
        if member not in members:
            raise self._fault(
                f"{self._section} has a second set, {set_name}, with {member}, which {first} "
                f"lacks. Rename {set_name} to {first} if both count, or else delete one"
            )
        warning = f"{self._section} has several sets; only the first, {first}, is read"
        self._listing.warnings += [warning] * (warning not in self._listing.warnings)
        return False

    def _quadratic_entry(self, fields: Fields) -> None:
        if len(fields) not in (3, 5):
            raise self._fault(f"expected two columns and a value, not {' '.join(fields)}")
        self._require_column(first := fields[0])
        for second, field in zip(fields[1::2], fields[2::2], strict=True):
            self._require_column(second)
            if (first, second) in self._terms:
                raise self._fault(f"duplicate quadratic entry for {first} and {second}")
            if self._section == "QUADOBJ" and (second, first) in self._terms:
                raise self._fault(
                    f"duplicate quadratic entry for {first} and {second}; "
                    "QUADOBJ takes one triangle, and QMATRIX both"
                )
            self._terms[first, second] = self._number(field), self._line

    @cython.cfunc
    def _pairs_end(self, fields: list, first: Size) -> Size:
        if len(fields) - first < 2 or (len(fields) - first) % 2:
            raise self._fault(f"expected a name, then rows with their values: {' '.join(fields)}")
        return len(fields)

    @cython.cfunc
    def _number(self, field: str) -> float:
        value = _as_number(field)
        if value != value:
            raise self._fault(f"{field} is not a number")
        return value

    @cython.cfunc
    def _row_index(self, name: str) -> Any:
        if (row := self._rows.get(name)) is None:
            raise unknown_name(self._line, f"row {name} is not in ROWS", name, self._rows)
        return row

    @cython.cfunc
    def _require_column(self, name: str) -> None:
        if name not in (columns := self._listing.columns):
            raise unknown_name(self._line, f"column {name} is not in COLUMNS", name, columns)

    def _refuse_duplicate_entries(self) -> None:
        listing, entries = self._listing, self._listing.entries
        places = np.array(entries.rows, dtype=np.int64) * len(listing.columns) + entries.columns
        order = np.argsort(places, kind="stable")
        if (again := order[1:][np.diff(places[order]) == 0]).size:
            k = int(again.min())
            column = list(listing.columns)[entries.columns[k]]
            row = listing.row_names[entries.rows[k]]
            raise LineError(
                self._entry_lines[k], f"duplicate entry of column {column} in row {row}"
            )

    def _set_limits(self) -> None:
        sides, ranges = self._row_values["RHS"], self._row_values["RANGES"]
        self._listing.offset = 0.0 - sides.get(_OBJECTIVE, 0.0)
        for row, kind in enumerate(self._kinds):
            side, width = sides.get(row, 0.0), ranges.get(row, 0.0 if kind == "E" else math.inf)
            below = kind == "L" or (kind == "E" and width < 0)
            reach = -abs(width) if below else abs(width)
            other = reach if math.isinf(reach) else side + reach
            self._listing.row_limits.extend((other, side) if below else (side, other))

    def _set_quadratic(self, row: Size, whole: cython.bint, terms: dict) -> None:
        """A row's QCMATRIX means x'Px. Its QSECTION means ½x'Px, as both do for the objective."""
        listing, factor = self._listing, 1.0 if whole or row == _OBJECTIVE else 0.5
        entries = listing.hessian if row == _OBJECTIVE else Entries()
        for (first, second), (value, line) in terms.items():
            if whole and value and (second, first) not in terms:
                raise LineError(
                    line,
                    f"the entry for {first} and {second} has no mirror image; "
                    "QMATRIX takes both triangles, and QUADOBJ one",
                )
            copies = 1 if whole or first == second else 2
            entries.add(listing.columns[first], listing.columns[second], factor * copies * value)
        if row >= 0 and any(entries.values):
            listing.squares[row] = entries
