"""The words of an LP file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .text import LineError

_LETTER = r"""[^\s+\-*/^<>=:;\[\]\\()≤≥²]"""
# Indices in brackets are part of a name, as in x[1,2] and flow(a_b).
_INDEX = r"\[[^\s\[\]^*]*\]|\((?:[^\s()+]|\([^\s()+]*\))*\)"
_TOKEN = re.compile(
    rf"""\s*(?:
    (?P<phrase>(?i:subject\s+to|such\s+that|semi-continuous|lazy\s+constraints|user\s+cuts)(?!{_LETTER}))
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<relation><=|=<|>=|=>|==|[<>=≤≥])
    |(?P<name>(?![.,]){_LETTER}(?:{_LETTER}|{_INDEX})*)
    |(?P<symbol>\S))""",
    re.VERBOSE,
)
# A comment ends with its line, or at a *\ that no other comment holds.
_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
_DASHES = re.compile("[\u2010-\u2015]")


class Token(NamedTuple):
    """`kind` is "number", "relation", "name", "end", or else the symbol itself."""

    kind: str
    text: str
    line: int


def tokens_of(lines: list[str]) -> Iterator[Token]:
    """Without comments. A relation is spelled <, > or =, and a square ^ 2."""
    text = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), "\n".join(lines))
    text = _DASHES.sub("-", text)
    for number, line in enumerate(text.split("\n"), 1):
        for found in _TOKEN.finditer(line.replace("²", "^2 ").rstrip()):
            kind = found.lastgroup or ""
            word = found[kind]
            if kind == "phrase":
                yield Token("name", " ".join(word.split()), number)
            elif kind == "relation":
                less, more = "<" in word or word == "≤", ">" in word or word == "≥"
                yield Token(kind, "<" if less else ">" if more else "=", number)
            elif word == ";":
                raise LineError(number, "a semicolon marks lp_solve's format; write CPLEX's")
            else:
                yield Token(word if kind == "symbol" else kind, word, number)
    yield Token("end", "the end of the file", len(lines) + 1)
