"""A short table, as text and as HTML."""

from html import escape
from typing import Any, NamedTuple


class Table(NamedTuple):
    """The first column holds names, and the others numbers. Empty ones are left out."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    notes: list[str]

    def as_text(self) -> str:
        rows = [tuple(map(_printable, row)) for row in self._filled() if self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join((name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]))).rstrip()
            for name, *cells in rows
        ]
        return "\n".join((*[self.title] * bool(self.title), *lines, *map(_printable, self.notes)))

    def as_html(self) -> str:
        def line(tag: str, cells: tuple[str, ...]) -> str:
            sides = ("left", *["right"] * (len(cells) - 1))
            return "".join(
                f'<{tag} style="text-align: {side}">{_as_html(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )

        header, *rows = self._filled()
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
        table = f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"
        notes = "".join(f"<p>{_as_html(note)}</p>" for note in self.notes)
        # These classes keep a notebook from reading names with dollar signs as formulas.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{_as_html(self.title)}</p>'
            f"{table if self.rows else ''}{notes}</div>"
        )

    def _filled(self) -> list[tuple[str, ...]]:
        kept = [k for k in range(len(self.header)) if not k or any(row[k] for row in self.rows)]
        return [tuple(row[k] for k in kept) for row in (self.header, *self.rows)]


def cell(value: Any) -> str:
    return value if isinstance(value, str) else f"{value + 0.0:.6g}"


def _printable(text: str) -> str:
    """A name must not steer the terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _as_html(text: str) -> str:
    return escape(_printable(text))
