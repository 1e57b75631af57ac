"""The words of an LP file. It is read as UTF-8, and what is not ASCII counts as letters."""

import re
from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.files.lp_tokens import Kind, Token
from cython.cimports.libc.stdlib import strtod
from cython.cimports.libc.string import memchr
from cython.cimports.native import Size

from .text import LineError

_TYPESET = {"≤": "<=", "≥": ">=", "²": "^2 "} | dict.fromkeys(map(chr, range(0x2010, 0x2016)), "-")
_TYPESET_OR_BLANK = re.compile(rf"[{''.join(_TYPESET)}]|[^\S\x00-\x7f]")
_PHRASE = re.compile(
    rb"(?i)(subject[ \t]+to|such[ \t]+that|semi-continuous|lazy[ \t]+constraints|user[ \t]+cuts)\b"
)
_GUROBIS_HEAD = re.compile(r"\s*(\\.*\s*){0,9}?\\ LP format - for model browsing")


class Scanner:
    """Comments are skipped.

    Attributes:
        compounds: The first line of each name that could be meant as several, such as x,y.
        is_gurobis: Whether Gurobi wrote the file. It puts blanks around every operator, and allows
            any other character in a name.
        has_hyphens: Whether a minus has followed a name with no blank on either side, as in x-y.
    """

    def __init__(self, text: str) -> None:
        if not text.isascii():
            text = _TYPESET_OR_BLANK.sub(lambda found: _TYPESET.get(found[0], " "), text)
        self.content = text.encode(errors="replace")
        self.at, self.size = self.content, len(self.content)
        self.place, self.line, self.last_line = 0, 1, 0
        self.compounds: Any = {}
        self.is_gurobis, self.has_hyphens = bool(_GUROBIS_HEAD.match(text[:1000])), False

    def scan(self) -> Token:
        self.skip_blanks()
        at, first = self.at, self.place
        last: Size
        if first == self.size:
            return Token(Kind.END, first, first, self.line + 1)
        if self.last_line < self.line and self.label_end(first):
            kind, last = Kind.NAME, self.label_end(first)
        elif (
            at[first] in b"sSlLuU"
            and at[first + 1] in b"uUeEaAsS"
            and (found := _PHRASE.match(self.content, first))
        ):
            kind, last = Kind.NAME, found.end()
        elif self.is_gurobis and (last := self.word_end(first)) > first:
            kind = Kind.NAME
        elif (last := self.number_end(first)) > first:
            kind = Kind.NUMBER
        elif at[first] in b"<>=":
            has_equals: cython.bint = at[first] == ord("=") or at[first + 1] == ord("=")
            kind, last = Kind.RELATION, first + 1 + (has_equals and at[first + 1] in b"<>=")
        elif (last := self.name_end(first)) > first:
            kind = Kind.NAME
            self.has_hyphens |= at[last] == ord("-") and _is_letter(at[last + 1])
        elif at[first] == ord(";"):
            raise LineError(self.line, "a semicolon marks lp_solve's format; write CPLEX's")
        else:
            kind, last = _kind_of(at[first]), first + 1
        self.place, self.last_line = last, self.line
        return Token(kind, first, last, self.line)

    def words(self) -> Any:
        """The file again, as runs of tokens with no blank between them: each one's line and texts.

        A run begins at a name, and holds only names, numbers and signs, or ends with a relation.
        """
        self.place, self.line, self.last_line = 0, 1, 0
        token = self.scan()
        while token.kind != Kind.END:
            first, texts, last = token, [self.text(token)], token.last
            token = self.scan()
            while first.kind == Kind.NAME and token.first == last and token.kind <= Kind.MINUS:
                texts.append(self.text(token))
                last = -1 if token.kind == Kind.RELATION else token.last
                token = self.scan()
            if first.kind == Kind.NAME:
                yield first.line, texts

    def text(self, token: Token) -> Any:
        """The token's text, which for a relation is <, > or =."""
        if token.kind == Kind.RELATION:
            sign = self.at[token.last - 1 if self.at[token.first] == ord("=") else token.first]
            return "<" if sign == ord("<") else ">" if sign == ord(">") else "="
        if token.kind == Kind.END:
            return "the end of the file"
        text = self.at[token.first : token.last].decode()
        return " ".join(text.split()) if self.is_phrase(token) else text

    def is_phrase(self, token: Token) -> cython.bint:
        """Whether the token is a keyword of two words, as Subject To is."""
        place = token.first
        while place < token.last and self.at[place] > ord(" "):
            place += 1
        return place < token.last

    def is_word(self, token: Token, word: cython.p_const_uchar) -> cython.bint:
        """Whether the token is that word, in either case. `word` is in small letters."""
        place = token.first
        while place < token.last and self.at[place] | 0x20 == word[place - token.first]:
            place += 1
        return place == token.last and not word[place - token.first]

    def is_infinity(self, token: Token) -> cython.bint:
        return self.is_word(token, b"inf") or self.is_word(token, b"infinity")

    def value(self, token: Token) -> float:
        """C's conversion is the faster, but it follows the locale and reads 0x1 as one number."""
        start, end = cython.cast(cython.p_char, self.at), cython.declare(cython.p_char)
        value = strtod(start + token.first, cython.address(end))
        return value if end == start + token.last else float(self.text(token))

    def skip_blanks(self) -> None:
        r"""A comment ends with its line, or from \* at the next backslash if that ends *\."""
        at, place = self.at, self.place
        while place < self.size and (at[place] <= ord(" ") or at[place] == ord("\\")):
            last = place + 1
            if at[place] == ord("\\"):
                last = _find(at, place + 1, self.size, ord("\\")) + 1
                is_block: cython.bint = place + 3 < last <= self.size and at[place + 1] == ord("*")
                if not (is_block and at[last - 2] == ord("*")):
                    last = _find(at, place, self.size, ord("\n"))
            for k in range(place, last):
                self.line += at[k] == ord("\n")
            place = last
        self.place = place

    def label_end(self, first: Size) -> Size:
        """At the start of a line, any word before a colon is a name. 0 if there is none."""
        last = first
        while self.at[last] > ord(" ") and self.at[last] not in b":<>=\\":
            last += 1
        colon = last
        while self.at[colon] in b" \t":
            colon += 1
        return last if last > first and self.at[colon] == ord(":") else 0

    def number_end(self, first: Size) -> Size:
        at, last = self.at, _digits_end(self.at, first)
        if at[last] == ord(".") and (last > first or _digits_end(at, last + 1) > last + 1):
            last = _digits_end(at, last + 1)
        if last > first and at[last] in b"eE":
            digits = last + 2 if at[last + 1] in b"+-" else last + 1
            last = _digits_end(at, digits) if _digits_end(at, digits) > digits else last
        return last

    def word_end(self, first: Size) -> Size:
        """The end of a name in Gurobi's file. 0 if the word holds only operators and a number."""
        at, rest, last = self.at, first, first
        has_operator: cython.bint = False
        while at[last] > ord(" ") and at[last] != ord(":"):
            has_operator |= at[last] in b"+-*/^"
            last += 1
        while at[rest] in b"+-*/^[]<>=":
            rest += 1
        if self.number_end(rest) == last or self.is_infinity(Token(Kind.NAME, rest, last, 0)):
            return 0
        if has_operator or self.number_end(first) > first:
            self.compounds.setdefault(self.at[first:last].decode(), self.line)
        return last

    def name_end(self, first: Size) -> Size:
        """Indices are part of it, as in x[1,2] and flow(a_b). So is the / of cost/kg."""
        at, last = self.at, first
        is_compound: cython.bint = at[first] == ord("(")
        is_division: cython.bint = at[first] == ord("/") and (
            self.number_end(first + 1) > first + 1 or not _is_letter(at[first + 1])
        )
        while at[first] not in b".,[;" and not is_division:
            if at[last] in b"[(" and self.index_end(last, last == first):
                last = self.index_end(last, last == first)
            elif at[last] == ord("/") or (at[last] == ord(";") and _is_letter(at[last + 1])):
                last, is_compound = last + 1, True
            elif _is_letter(at[last]):
                is_compound |= at[last] == ord(",")
                last += 1
            else:
                break
        if is_compound and last > first:
            self.compounds.setdefault(self.at[first:last].decode(), self.line)
        return last

    def index_end(self, first: Size, is_leading: Any) -> Size:
        """0 if it is none. Parentheses may nest, but hold no arithmetic if they lead."""
        at, last, depth = self.at, first + 1, 1
        while at[first] == ord("[") and at[last] > ord(" ") and at[last] not in b"[]^*\\":
            last += 1
        if at[first] == ord("["):
            return last + 1 if at[last] == ord("]") else 0
        while depth:
            if at[last] <= ord(" ") or at[last] in b"+\\" or (is_leading and at[last] in b"-*/^"):
                return 0
            depth += 1 if at[last] == ord("(") else -1 if at[last] == ord(")") else 0
            last += 1
        return last


@cython.cfunc
@cython.exceptval(check=False)
def _is_letter(byte: cython.uchar) -> cython.bint:
    return byte > ord(" ") and byte not in b"+-*/^<>=:;[]\\()"


@cython.cfunc
@cython.exceptval(check=False)
def _digits_end(at: cython.p_const_uchar, first: Size) -> Size:
    while ord("0") <= at[first] <= ord("9"):
        first += 1
    return first


@cython.cfunc
@cython.exceptval(check=False)
def _find(at: cython.p_const_uchar, first: Size, size: Size, byte: cython.int) -> Size:
    """`size` if it is not there."""
    found = cython.cast(cython.p_const_uchar, memchr(at + first, byte, size - first))
    return found - at if found else size


@cython.cfunc
def _kind_of(symbol: cython.uchar) -> Kind:
    """`Kind` lists the symbols in this order."""
    symbols: cython.p_const_uchar = b"+-*^/:[]"
    return cython.cast(Kind, Kind.PLUS + _find(symbols, 0, 8, symbol))
