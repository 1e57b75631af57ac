"""LP files, in CPLEX's format as courses write it and as PuLP, Pyomo, Gurobi and HiGHS save it.

A keyword counts only where a name could not stand, so variables and rows may have any names.
"""

import math
import re
from dataclasses import dataclass, field

from .listing import Listing, not_continuous, not_linear, unknown_name
from .lp_tokens import Token, tokens_of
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
_INFINITY = ("inf", "infinity")
_SIGNS = ("+", "-")
_FLIPPED = {"<": ">", ">": "<", "=": "="}


def is_lp(lines: list[str]) -> bool:
    """By its first word. An MPS file begins with a section's name or with a * comment."""
    first = next(line.lstrip() for line in lines if line.strip())
    return bool(first[0] == "\\" or _SENSE.match(first) or re.match(r"(?i)subject\s", first))


def read_lp(lines: list[str]) -> Listing:
    return _Reader(list(tokens_of(lines))).read()


@dataclass
class _Sum:
    """A constant, multiples of variables, and multiples of products of two."""

    constant: float = 0.0
    linear: list[tuple[str, float]] = field(default_factory=list)
    quadratic: list[tuple[str, str, float]] = field(default_factory=list)

    @property
    def is_constant(self) -> bool:
        return not (self.linear or self.quadratic)

    def add(self, other: "_Sum", factor: float) -> None:
        self.constant += factor * other.constant
        self.linear += [(name, factor * value) for name, value in other.linear]
        self.quadratic += [(one, two, factor * value) for one, two, value in other.quadratic]


class _Reader:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._place, self._listing = tokens, 0, Listing()

    def read(self) -> Listing:
        if _SENSE.fullmatch(self._next.text):
            self._objective()
        elif self._heading(after_term=True) != "rows":
            raise self._unexpected("Minimize or Maximize")
        section = ""
        while section != "end":
            if self._next.kind == "end":
                last = self._tokens[-2].line
                raise LineError(last, "it may be truncated: its last line must be End")
            if heading := self._heading(after_term=not section):
                section = heading
                self._take()
                self._accept(":")
            elif section == "rows":
                self._row()
            elif section == "bounds":
                self._bound()
            elif section:
                raise not_continuous(self._next.line, self._next.text, section)
            else:
                raise self._unexpected("+, - or Subject To")
        if self._next.kind != "end":
            raise LineError(self._next.line, "it goes on after End; a file must hold one problem")
        self._refuse_lists_of_names()
        self._warn_of_namesakes()
        return self._listing

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    def _peek(self, ahead: int) -> Token:
        return self._tokens[min(self._place + ahead, len(self._tokens) - 1)]

    @property
    def _begins_line(self) -> bool:
        return self._place == 0 or self._peek(-1).line < self._next.line

    def _take(self) -> Token:
        self._place += 1
        return self._peek(-1)

    def _accept(self, kind: str) -> Token | None:
        return self._take() if self._next.kind == kind else None

    def _expect(self, kind: str, wanted: str) -> Token:
        if self._next.kind != kind:
            raise self._unexpected(wanted)
        return self._take()

    def _unexpected(self, wanted: str) -> LineError:
        found = self._next
        if found.kind == "end":
            return LineError(self._peek(-1).line, f"it is truncated: expected {wanted}")
        after = f" after {self._peek(-1).text}" if self._place else ""
        return LineError(found.line, f"expected {wanted}{after}, not {found.text}")

    def _heading(self, after_term: bool = False) -> str | None:
        """The section that begins here. After a whole term no name could follow."""
        word, following = self._next, self._peek(1)
        section = _HEADINGS.get(word.text.lower()) if word.kind == "name" else None
        if section is None or after_term or following.line > word.line:
            return section
        if following.kind == ":":  # a row's label, unless it is alone and reads as a heading
            return section if section == "bounds" and self._peek(2).line > word.line else None
        is_word = following.kind in ("name", "number") and following.text.lower() != "free"
        return section if is_word or " " in word.text else None

    def _label(self) -> str | None:
        if self._next.kind in ("name", "number") and self._peek(1).kind == ":":
            self._place += 2
            return self._peek(-2).text
        return None

    def _objective(self) -> None:
        listing = self._listing
        listing.sense = -1.0 if self._take().text.lower().startswith("max") else 1.0
        self._accept(":")
        if not self._heading():
            self._label()
        if self._next.kind == "name" and self._peek(1).text == "=":  # as in "Maximize z = 3x"
            self._place += 2
        total = _Sum() if self._heading() else self._sum()
        listing.offset = total.constant
        for name, value in total.linear:
            column = listing.column(name)
            listing.cost[column] = listing.cost.get(column, 0.0) + value
        for one, two, value in total.quadratic:
            listing.hessian.add(listing.column(one), listing.column(two), 2 * value)

    def _row(self) -> None:
        listing, line = self._listing, self._next.line
        label = self._label()
        if label is None and self._next.kind == "relation":
            raise LineError(
                line,
                "a row has one relation, or reads: number <= terms <= number; "
                "put each row on a line of its own",
            )
        name = label or f"R{len(listing.row_names) + 1}"
        left = _Sum() if self._next.kind == "relation" else self._sum()
        total, lower, upper = self._comparison(left)
        if total.quadratic:
            raise not_linear(line, name)
        if self._next.kind in _SIGNS and self._peek(-1).text in dict(total.linear):
            raise LineError(
                self._next.line,
                f"this may continue row {name} or begin another; join the lines, or give it a name",
            )
        for variable, value in total.linear:
            listing.entries.add(len(listing.row_names), listing.column(variable), value)
        listing.row_names.append(name)
        listing.row_limits.append(
            (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        )

    def _bound(self) -> None:
        line, columns = self._next.line, self._listing.columns
        self._label()
        name = self._next.text
        lower: float | None
        upper: float | None
        if self._next.kind == "name" and self._peek(1).text.lower() == "free":
            self._place += 2
            lower, upper = -math.inf, math.inf
        else:
            total, lower, upper = self._comparison(self._sum(within_line=True))
            if total.quadratic or len(total.linear) != 1 or total.linear[0][1] == 0:
                raise LineError(line, "a bound has one variable; put others under Subject To")
            ((name, factor),) = total.linear
            lower, upper = (None if side is None else side / factor for side in (lower, upper))
            lower, upper = (lower, upper) if factor > 0 else (upper, lower)
        if name not in columns:
            cause = f"{name} has a bound, but is not in the objective or in any row"
            raise unknown_name(line, cause, name, columns)
        self._listing.set_bound(line, name, lower, upper)

    def _comparison(self, left: _Sum) -> tuple[_Sum, float | None, float | None]:
        """The terms in variables, and their lower and upper limits."""
        relation = self._expect("relation", "+, -, <=, >= or =")
        right = self._sum(within_line=True)
        if left.is_constant and not right.is_constant:
            total, limits = right, [(_FLIPPED[relation.text], left.constant - right.constant)]
            if not self._begins_line and (second := self._accept("relation")):
                last = self._sum(within_line=True)
                if second.text != relation.text or second.text == "=" or not last.is_constant:
                    raise LineError(second.line, "a range reads: number <= terms <= number")
                limits.append((second.text, last.constant - right.constant))
        else:
            total, limits = left, [(relation.text, right.constant - left.constant)]
            total.add(right, -1.0)
        if any(math.isnan(limit) for _, limit in limits):
            raise LineError(relation.line, "infinity is subtracted from infinity")
        lower = next((limit for side, limit in limits if side != "<"), None)
        upper = next((limit for side, limit in limits if side != ">"), None)
        return total, lower, upper

    def _sum(self, within_line: bool = False) -> _Sum:
        """A right-hand side ends with its line, since the next row may begin with a sign."""
        total = _Sum()
        while True:
            sign = 1.0
            while self._next.kind in _SIGNS:
                sign *= -1.0 if self._take().kind == "-" else 1.0
            self._add_term(total, sign, within_line)
            if self._next.kind not in _SIGNS or (within_line and self._begins_line):
                return total

    def _add_term(self, total: _Sum, factor: float, within_line: bool) -> None:
        may_be_limit = total == _Sum() and (within_line or self._peek(1).kind == "relation")
        if may_be_limit and self._next.text.lower() in _INFINITY:
            total.constant = factor * math.inf
            self._take()
            return
        if number := self._accept("number"):
            factor *= float(number.text)
            if not self._accept("*") and not self._has_variable(within_line):
                total.constant += factor
                return
        if self._accept("["):
            inner = _Sum() if self._next.kind == "]" else self._sum()
            self._expect("]", "+, - or ]")
            divisor = self._expect("number", "2") if self._accept("/") else None
            if divisor and float(divisor.text) != 2:
                raise LineError(divisor.line, f"expected 2 after /, not {divisor.text}")
            total.add(inner, factor / 2 if divisor else factor)
            return
        name = self._expect("name", "a number or a variable").text
        if name.lower() in _INFINITY:
            raise LineError(self._peek(-1).line, f"{name} means infinity, and cannot be a variable")
        if self._accept("^"):
            if float((power := self._expect("number", "2")).text) != 2:
                raise LineError(power.line, f"{name} has the power {power.text}; it may have 2")
            total.quadratic.append((name, name, factor))
        elif self._accept("*"):
            total.quadratic.append((name, self._expect("name", "a variable").text, factor))
        else:
            total.linear.append((name, factor))

    def _has_variable(self, within_line: bool) -> bool:
        """Whether the number just read is a coefficient, and not a constant."""
        if self._next.kind not in ("name", "[") or self._peek(1).kind == ":":
            return False
        if self._begins_line:
            return not (within_line or self._heading(after_term=True))
        return " " not in self._next.text  # a phrase, such as Subject To

    def _refuse_lists_of_names(self) -> None:
        """A name may hold commas, but x,y beside x and y is meant as both."""
        columns = self._listing.columns
        for name in columns:
            if "," in name and any(part in columns for part in name.split(",")):
                line = next(token.line for token in self._tokens if token.text == name)
                raise LineError(line, f"{name} would be one variable; give each its own line")

    def _warn_of_namesakes(self) -> None:
        first_spellings: dict[str, str] = {}
        for name in self._listing.columns:
            if (other := first_spellings.setdefault(name.casefold(), name)) != name:
                self._listing.warnings.append(f"{other} and {name} are two different variables")
                return
