"""MkDocs hooks that adapt the pages, which are written to be read as plain Markdown."""

from pathlib import Path

from mkdocs.structure.files import File

_EXAMPLES = Path(__file__).parents[1] / "examples"
_DOCSTRINGS = "\n::: cvxpy_pdqp\n\n::: cvxpy_pdqp.layers.LayerSolver\n"


def on_files(files, config):
    """The pages link to the examples, so the site gets a copy of them."""
    for path in _EXAMPLES.glob("*.*"):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    markdown = markdown.replace("](../examples/", "](examples/").replace("```sh figure", "```sh")
    return markdown + _DOCSTRINGS if page.file.src_uri == "reference.md" else markdown
