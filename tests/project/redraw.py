"""Draws the manual's pictures anew, by the examples beside them.

python -m tests.project.redraw
"""

import shutil
import tempfile
from contextlib import chdir

from tests.project.snippets import ROOT, TUTORIAL, run_python, run_shell, snippets_of

PICTURES = ("spectrum.png", "efficiency.png", "lost.png", "event.png")


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="lotf-") as folder, chdir(folder):
        run_python(*(it for it in snippets_of(TUTORIAL) if it.language == "python"))
        run_shell(next(snippets_of(ROOT / "docs" / "plots.md")))
        for name in PICTURES:
            shutil.copy(name, ROOT / "docs" / "images")


if __name__ == "__main__":
    main()
