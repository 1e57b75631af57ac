"""LP files, in CPLEX's format as courses write it and as PuLP, Pyomo, Gurobi and HiGHS save it.

A keyword counts only where a name could not stand, so variables and rows may have any names.
"""

from __future__ import annotations

import math
import re
from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.files.lp_tokens import Kind, Scanner, Token
from cython.cimports.native import Flag, Size

from . import lp_names
from .listing import Entries, Listing, not_continuous
from .text import LineError

_SENSE = re.compile(r"(?i)(max|min)(imi[sz]e|imum)?")
_HEADINGS = {
    **dict.fromkeys(("subject to", "such that", "st", "s.t.", "st.", "s.t"), "rows"),
    **dict.fromkeys(("lazy constraints", "user cuts"), "rows"),
    **dict.fromkeys(("bounds", "bound"), "bounds"),
    **dict.fromkeys(("general", "generals", "gen", "integer", "integers", "int"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "integer"),
    **dict.fromkeys(("semi-continuous", "semi", "semis"), "semi-continuous"),
    "sos": "in a special ordered set",
    "end": "end",
}
_FLIPPED = {"<": ">", ">": "<", "=": "="}


def is_lp(text: str) -> bool:
    """Judged by the first word. An MPS file begins with a section's name or a * comment."""
    return bool(re.match(r"(?i)\s*+(\\|max|min|subject\s)", text))


def read_lp(text: str) -> Listing:
    return _Reader(text).read()


@cython.final
@cython.no_gc
@cython.cclass
class _Sum:
    """A constant, multiples of variables, and multiples of products of two."""

    constant: float
    columns: list
    values: list
    quadratic: list

    def __cinit__(self) -> None:
        self.constant, self.columns, self.values, self.quadratic = 0.0, [], [], []

    @cython.cfunc
    def is_constant(self) -> Flag:
        return not (self.columns or self.quadratic)

    @cython.cfunc
    def add(self, other: _Sum, factor: float) -> None:
        self.constant += factor * other.constant
        if not other.is_constant():
            self.columns += other.columns
            self.values += [factor * value for value in other.values]
            self.quadratic += [(one, two, factor * value) for one, two, value in other.quadratic]


@cython.final
@cython.cclass
class _Reader:
    """`next` is the token to be taken, after `last` and before `second` and `third`."""

    scanner: Scanner
    last: Token
    next: Token
    second: Token
    third: Token
    listing: Any
    columns: dict
    last_name: str
    is_in_brackets: Flag

    def __init__(self, text: str) -> None:
        self.scanner, self.listing, self.is_in_brackets = Scanner(text), Listing(), False
        self.columns = self.listing.columns
        for _ in range(3):
            self.take()

    def read(self) -> Listing:
        if _SENSE.fullmatch(self.text(self.next)):
            self.objective()
        elif self.heading(True) != "rows":
            raise self.unexpected("Minimize or Maximize")
        section = ""
        unused: list[str] = []
        while section != "end":
            if self.next.kind == Kind.END:
                raise LineError(self.last.line, "it may be truncated: its last line must be End")
            if heading := self.heading(not section):
                section = heading
                if self.text(self.take()).lower() == "lazy constraints":
                    self.level()
                self.accept(Kind.COLON)
            elif section == "rows":
                self.row()
            elif section == "bounds":
                self.bound(unused)
            elif section:
                raise not_continuous(self.next.line, self.text(self.next), section)
            else:
                raise self.unexpected("+, - or Subject To")
        if self.next.kind != Kind.END:
            raise LineError(self.next.line, "it goes on after End; a file must hold one problem")
        self.check_names(unused)
        return self.listing

    def check_names(self, unused: list) -> None:
        scanner, columns = self.scanner, self.columns
        if scanner.is_gurobis:
            lp_names.refuse_sums(scanner.compounds, columns)
        else:
            lp_names.refuse_compounds(scanner.compounds, columns)
        if scanner.has_hyphens:
            lp_names.refuse_hyphens(scanner.words(), columns)
        self.listing.warnings += lp_names.warn_of_unused(unused, columns)
        self.listing.warnings += lp_names.warn_of_namesakes(columns)

    def level(self) -> None:
        """Skip the number in "Lazy Constraints 2", which only tells Gurobi when to add the rows."""
        if self.next.kind != Kind.NUMBER or self.begins_line():
            return
        level = self.take()
        if not (self.begins_line() or Kind.COLON in (self.next.kind, self.second.kind)):
            raise LineError(
                level.line,
                f"{self.text(level)} could be the level of the section or a coefficient; "
                "begin the row on a new line",
            )

    @cython.cfunc
    def text(self, token: Token) -> str:
        return self.scanner.text(token)

    @cython.cfunc
    def begins_line(self) -> Flag:
        return self.last.line < self.next.line

    @cython.cfunc
    def has_sign(self) -> Flag:
        return self.next.kind == Kind.PLUS or self.next.kind == Kind.MINUS

    @cython.cfunc
    def take(self) -> Token:
        self.last, self.next, self.second = self.next, self.second, self.third
        self.third = self.scanner.scan()
        return self.last

    @cython.cfunc
    def accept(self, kind: Kind) -> Flag:
        if self.next.kind != kind:
            return False
        self.take()
        return True

    @cython.cfunc
    def expect(self, kind: Kind, wanted: str) -> Token:
        if self.next.kind != kind:
            raise self.unexpected(wanted)
        return self.take()

    def unexpected(self, wanted: str) -> LineError:
        if self.next.kind == Kind.END:
            return LineError(self.last.line, f"it is truncated: expected {wanted}")
        after = f" after {self.text(self.last)}" if self.last.line else ""
        return LineError(self.next.line, f"expected {wanted}{after}, not {self.text(self.next)}")

    @cython.cfunc
    def heading(self, after_term: Flag) -> Any:
        """The section that begins here, or None. After a whole term no name could follow."""
        word, following = self.next, self.second
        section = _HEADINGS.get(self.text(word).lower()) if word.kind == Kind.NAME else None
        if section is None or after_term or following.line > word.line:
            return section
        if following.kind == Kind.COLON:  # a row's label, unless alone and a heading's word
            return section if section == "bounds" and self.third.line > word.line else None
        is_word = following.kind <= Kind.NAME and not self.scanner.is_word(following, b"free")
        return section if is_word or self.scanner.is_phrase(word) else None

    @cython.cfunc
    def label(self) -> Any:
        if self.next.kind > Kind.NAME or self.second.kind != Kind.COLON:
            return None
        label = self.text(self.take())
        self.take()
        return label

    @cython.cfunc
    def variable(self, wanted: str) -> Any:
        """Read a variable's name, and return its column, which may be new."""
        self.last_name = name = self.text(self.expect(Kind.NAME, wanted))
        if (column := self.columns.get(name)) is None:
            if self.scanner.is_infinity(self.last):
                raise LineError(self.last.line, f"{name} means infinity, and cannot be a variable")
            column = self.columns[name] = len(self.columns)
        return column

    def objective(self) -> None:
        listing = self.listing
        listing.sense = -1.0 if self.text(self.take()).lower().startswith("max") else 1.0
        self.accept(Kind.COLON)
        if not self.heading(False):
            self.label()
        if self.next.kind == Kind.NAME and self.text(self.second) == "=":  # as in "Maximize z = 3x"
            self.take()
            self.take()
        total = self.sum(False) if self.has_objective() else _Sum()
        listing.offset, cost = total.constant, listing.cost
        for column, value in zip(total.columns, total.values, strict=True):
            cost[column] = cost.get(column, 0.0) + value
        for one, two, value in total.quadratic:
            listing.hessian.add(one, two, 2 * value)

    def has_objective(self) -> Flag:
        """Whether terms follow. The first may be a variable that is named as a heading is."""
        section = self.heading(False)
        if section is None or self.scanner.is_phrase(self.next):
            return section is None
        if self.last.kind == Kind.COLON and self.last.line == self.next.line < self.second.line:
            return True
        if self.second.kind == Kind.PLUS or self.second.kind == Kind.MINUS:
            return section != "rows"  # only a row could begin with a sign
        is_label: Flag = self.third.kind == Kind.COLON and not self.scanner.is_phrase(self.second)
        return _HEADINGS.get(self.text(self.second).lower()) == "rows" and not is_label

    @cython.cfunc
    def row(self) -> None:
        listing, line, label = self.listing, self.next.line, self.label()
        if label is None and self.next.kind == Kind.RELATION:
            raise LineError(
                line,
                "a row has one relation, or reads: number <= terms <= number; "
                "put each row on a line of its own",
            )
        row, entries = len(listing.row_names), listing.entries
        name = label or f"R{row + 1}"
        total: _Sum = _Sum() if self.next.kind == Kind.RELATION else self.sum(False)
        if self.scanner.is_gurobis and total.constant != 0:  # it writes none on the left
            raise LineError(
                line, f"a number in row {name} could be a constant or a variable's name"
            )
        total, lower, upper = self.comparison(total)
        for one, two, value in total.quadratic:
            if value:
                listing.squares.setdefault(row, Entries()).add(one, two, value)
        if self.has_sign() and self.columns.get(self.text(self.last)) in total.columns:
            raise LineError(
                self.next.line,
                f"this may continue row {name} or begin another; join the lines, or give it a name",
            )
        entries.rows.fromlist([row] * len(total.columns))
        entries.columns.fromlist(total.columns)
        entries.values.fromlist(total.values)
        listing.row_names.append(name)
        listing.row_limits.extend(
            (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        )

    @cython.cfunc
    def bound(self, unused: list) -> None:
        line, known = self.next.line, len(self.columns)
        lower: Any
        upper: Any
        self.label()
        if self.next.kind == Kind.NAME and self.scanner.is_word(self.second, b"free"):
            # CBC writes this after an upper bound, which stays.
            lower, upper = -math.inf, None
            self.variable("a variable")
            self.take()
        else:
            total: _Sum
            total, lower, upper = self.comparison(self.sum(True))
            if total.quadratic or len(total.values) != 1 or total.values[0] == 0:
                raise LineError(line, "a bound has one variable; put others under Subject To")
            factor = total.values[0]
            lower = None if lower is None else lower / factor
            upper = None if upper is None else upper / factor
            lower, upper = (lower, upper) if factor > 0 else (upper, lower)
        if len(self.columns) > known:
            unused.append(self.last_name)
        self.listing.set_bound(line, self.last_name, lower, upper)

    @cython.cfunc
    def comparison(self, left: _Sum) -> tuple:
        """The terms in variables, and their lower and upper limits or None."""
        relation, right = self.expect(Kind.RELATION, "+, -, <=, >= or ="), self.sum(True)
        total, side, limit = left, self.text(relation), right.constant - left.constant
        other: Any = None
        if left.is_constant() and not right.is_constant():
            total, side, limit = right, _FLIPPED[side], 0.0 - limit
            if not self.begins_line() and self.accept(Kind.RELATION):
                second, last = self.last, self.sum(True)
                if (
                    self.text(second) != self.text(relation)
                    or side == "="
                    or not last.is_constant()
                ):
                    raise LineError(second.line, "a range reads: number <= terms <= number")
                other = last.constant - right.constant
        else:
            total.add(right, -1.0)
        if limit != limit or other != other:
            raise LineError(relation.line, "infinity is subtracted from infinity")
        return total, other if side == "<" else limit, other if side == ">" else limit

    @cython.cfunc
    def sum(self, within_line: Flag) -> _Sum:
        """A right-hand side ends with its line, since the next row may begin with a sign."""
        total, terms = _Sum(), cython.cast(Size, 0)
        while not terms or (self.has_sign() and not (within_line and self.begins_line())):
            sign = 1.0
            while self.has_sign():
                sign *= -1.0 if self.take().kind == Kind.MINUS else 1.0
            may_be_limit: Flag = not terms and (within_line or self.second.kind == Kind.RELATION)
            if may_be_limit and self.scanner.is_infinity(self.next):
                total.constant = sign * math.inf
                self.take()
            else:
                self.add_term(total, sign, within_line)
            terms += 1
        return total

    @cython.cfunc
    def add_term(self, total: _Sum, factor: float, within_line: Flag) -> None:
        if self.accept(Kind.NUMBER):
            factor *= self.scanner.value(self.last)
            if not self.accept(Kind.TIMES) and not self.has_variable(within_line):
                total.constant += factor
                return
        if not self.is_in_brackets and self.accept(Kind.OPEN):
            self.is_in_brackets = True
            inner = _Sum() if self.next.kind == Kind.CLOSE else self.sum(False)
            self.is_in_brackets = False
            self.expect(Kind.CLOSE, "+, - or ]")
            is_halved: Flag = self.accept(Kind.SLASH)
            if is_halved and self.scanner.value(self.expect(Kind.NUMBER, "2")) != 2:
                raise LineError(self.last.line, f"expected 2 after /, not {self.text(self.last)}")
            total.add(inner, factor / 2 if is_halved else factor)
            return
        column = self.variable("a number or a variable")
        if self.accept(Kind.POWER):
            if self.scanner.value(self.expect(Kind.NUMBER, "2")) != 2:
                cause = f"{self.last_name} has the power {self.text(self.last)}; it may have 2"
                raise LineError(self.last.line, cause)
            total.quadratic.append((column, column, factor))
        elif self.accept(Kind.TIMES):
            total.quadratic.append((column, self.variable("a variable"), factor))
        else:
            total.columns.append(column)
            total.values.append(factor)

    @cython.cfunc
    def has_variable(self, within_line: Flag) -> Flag:
        """Whether the number just read is a coefficient, and not a constant."""
        if self.next.kind not in (Kind.NAME, Kind.OPEN) or self.second.kind == Kind.COLON:
            return False
        if self.begins_line():
            return not (within_line or self.heading(True))
        return not self.scanner.is_phrase(self.next)
