"""Names in an LP file that could also be read as arithmetic, or that may be misspelt."""

import re
from collections import Counter
from collections.abc import Iterable

from .listing import correction
from .text import LineError

_MOST_NAMED = 10
_COEFFICIENT_OR_SQUARE = re.compile(r"^[\d.]+\*?(?=[^\d.])|\^2$")
_QUOTIENT = re.compile(r"(.*[^\W\d])/[\d.]+")


def refuse_compounds(lines: dict[str, int], columns: dict[str, int]) -> None:
    """A name may hold commas and slashes, but x,y beside x, or x/2 beside x/3, is arithmetic."""
    dividends = Counter(found[1] for name in lines if (found := _QUOTIENT.fullmatch(name)))
    for name, line in lines.items():
        parts = [name.strip("()")] if name[0] == "(" else re.split("[,/;]", name)
        if name in columns and (dividends[parts[0]] > 1 or any(part in columns for part in parts)):
            raise LineError(
                line, f"{name} would be one variable; write it as terms, each row on its own line"
            )


def refuse_sums(lines: dict[str, int], columns: dict[str, int]) -> None:
    """In Gurobi's file 2x+y is a name. Beside x and y, someone may have typed it as a sum."""
    for name, line in lines.items():
        terms = re.split(r"[-+*]", _COEFFICIENT_OR_SQUARE.sub("", name).lstrip("+-"))
        is_sum = all(_COEFFICIENT_OR_SQUARE.sub("", term) in columns for term in terms)
        if name in columns and terms != [name] and is_sum:
            raise LineError(
                line, f"{name} could be a name or arithmetic; rename it, or put blanks into it"
            )


def refuse_hyphens(words: Iterable[tuple[int, list[str]]], columns: dict[str, int]) -> None:
    """x-y has been read as a difference, which would be wrong for t-shirts.

    It stands if each of its variables also occurs with no hyphen. So does a word that occurs once,
    in a file that leaves out the blanks around other operators too.
    """
    plain: set[str] = set()
    lines: dict[tuple[str, ...], list[int]] = {}
    saves_blanks = False
    for line, texts in words:
        saves_blanks |= not {"+", "<", ">", "="}.isdisjoint(texts)
        terms = texts[:-1] if texts[-1] in "<>=-" else texts
        if "-" in terms and "+" not in terms:
            lines.setdefault(tuple(terms), []).append(line)
        else:
            plain.update(terms)
    for word, found in lines.items():
        has_stranger = any(text in columns and text not in plain for text in word)
        if has_stranger and (len(found) > 1 or not saves_blanks):
            name = "".join(word)
            raise LineError(
                found[0],
                f"{name} could be a name or a difference; "
                f"write {name.replace('-', '_')} or {name.replace('-', ' - ')}",
            )


def warn_of_unused(names: list[str], columns: dict[str, int]) -> list[str]:
    """Some writers list every variable under Bounds, but a person may have misspelt one."""
    if not names:
        return []
    listed, hint = ", ".join(names[:_MOST_NAMED]), ""
    if len(names) > _MOST_NAMED:
        hint = f" and {len(names) - _MOST_NAMED} more"
    elif len(names) == 1:
        hint = correction(names[0], (each for each in columns if each != names[0]))
    return [f"only under Bounds, and not in the objective or in any row: {listed}{hint}"]


def warn_of_namesakes(columns: dict[str, int]) -> list[str]:
    first_spellings: dict[str, str] = {}
    for name in columns:
        if (other := first_spellings.setdefault(name.casefold(), name)) != name:
            return [f"{other} and {name} are two different variables"]
    return []
