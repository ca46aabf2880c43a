"""The examples in the README and the manual, and how they are run."""

import re
import shlex
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from lotf_cy.cli import build_parser, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$|(?<=\n\n)((?: {4}[^\n]*\n)+)", re.M | re.S)
ADDRESS = re.compile(r"""\w://|["'][\w.-]+:\d+["']""")
NEED_NO_INPUT = ("simulate", "geometry")


class Snippet(NamedTuple):
    page: Path
    line: int
    language: str  # "sh" for an indented block
    text: str

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"


def snippets_of(page: Path) -> Iterator[Snippet]:
    text = page.read_text("utf-8")
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start(block.lastindex or 0)) + 1
        yield Snippet(page, line, block[1] or "sh", block[2] or block[3])


def run_python(*snippets: Snippet) -> None:
    """As one script; and then the tests that it defines."""
    names: dict = {"__name__": "__main__"}
    for snippet in snippets:
        assert not ADDRESS.search(snippet.text), f"{snippet} would connect; use a LocalCluster"
        exec(compile("\n" * (snippet.line - 1) + snippet.text, snippet.page, "exec"), names)
    for name in [name for name in names if name.startswith("test_")]:
        names[name]()


def commands_of(snippet: Snippet) -> list[list[str]]:
    """The arguments of each `lotf` in a shell block."""
    lines = snippet.text.replace("\\\n", " ").splitlines() if snippet.language == "sh" else []
    commands = [shlex.split(line, comments=True) for line in lines if line.split()[:1] == ["lotf"]]
    return [[*takewhile(lambda word: word not in ("|", ">"), words[1:])] for words in commands]


def run_shell(snippet: Snippet, most_events: int | None = None) -> None:
    """Parses every command. A block that makes its own input is run too.

    The run ends at a cluster's address, or at the firmware's commands, which have their own tests.
    """
    commands = commands_of(snippet)
    runs = commands[0][0] in NEED_NO_INPUT
    for words in commands:
        args = build_parser().parse_args(words)
        runs = runs and words[0] != "firmware" and getattr(args, "scheduler", None) is None
        if words[0] == "simulate" and most_events is not None:
            words = [*words, f"--events={min(args.events, most_events)}"]
        if runs:
            assert main(words) == 0, f"{snippet}: lotf {shlex.join(words)}"
