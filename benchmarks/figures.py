"""Measures the manual's figures, and writes their tables and pictures in place.

A figure is a block of commands that is tagged "sh figure". What they print goes between the block
and the next "<!-- end -->".
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

_TOP = Path(__file__).parents[1]
FIGURE = re.compile(r"(?s)(```sh figure\n([^`]*)```\n).*?(<!-- end -->)")
# Release 1.16.0 of HiGHS cannot be silenced.
_BANNER = re.compile(r"Running HiGHS.*\n.*\nUsing BLAS.*\n")


def measure(page: Path, commands: str, data: Path) -> None:
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    environment = os.environ | {"DATA": str(data.resolve()), "PATH": path}
    printed = subprocess.check_output(("sh", "-ec", commands), cwd=_TOP, env=environment, text=True)
    printed = _BANNER.sub("", printed)

    def filled(figure: re.Match[str]) -> str:
        is_this = figure[2] == commands
        return f"{figure[1]}\n{printed.strip()}\n{figure[3]}" if is_this else figure[0]

    page.write_text(FIGURE.sub(filled, page.read_text("utf-8")), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that the commands know as $DATA")
    parser.add_argument("--only", nargs="+", default=[""], help="commands that hold one of these")
    parser.add_argument("--pages", type=Path, default=_TOP / "docs")
    arguments = parser.parse_args()
    for page in sorted(arguments.pages.glob("*.md")):
        for _, commands, _ in FIGURE.findall(page.read_text("utf-8")):
            if any(words in commands for words in arguments.only):
                print(commands, end="", file=sys.stderr)
                measure(page, commands, arguments.data)


if __name__ == "__main__":
    main()
