"""The helix stage's constants: where they stand, and a build in which they can be set."""

import importlib
import re
import sys
from pathlib import Path
from typing import NamedTuple

from bench.copies import ROOT, compile_in, copy_source

TREE = ROOT / "build" / "tune"
DECLARATION = re.compile(r"^cdef const (double|int) (\w+) = (-?[\d.e-]+)", re.MULTILINE)
SETTER = """

def set_constant(name, value):
    global {names}
{cases}"""


class Constant(NamedTuple):
    module: str  # such as refine.scoring
    name: str
    value: float  # an int, if it is declared as one

    def __str__(self) -> str:
        return f"{self.module}.{self.name}"

    @property
    def path(self) -> Path:
        return ROOT.joinpath("lotf_cy", *self.module.split(".")).with_suffix(".pyx")


def constants_in(module: str) -> list[Constant]:
    text = Constant(module, "", 0).path.read_text()
    return [
        Constant(module, name, int(value) if kind == "int" else float(value))
        for kind, name, value in DECLARATION.findall(text)
    ]


def settable(source: Path) -> bytes:
    """A module with variables for its constants, and a function that sets them."""
    text = source.read_text() if source.suffix == ".pyx" else ""
    names = [name for _, name, _ in DECLARATION.findall(text)]
    if not names:
        return source.read_bytes()
    cases = "".join(f'    if name == "{name}":\n        {name} = value\n' for name in names)
    setter = SETTER.format(names=", ".join(names), cases=cases)
    return (DECLARATION.sub(r"cdef \1 \2 = \3", text) + setter).encode()


def load_settable_build() -> None:
    """Makes it the one that `import lotf_cy` finds."""
    if "lotf_cy" in sys.modules:
        raise RuntimeError("lotf_cy is imported already")
    copy_source(TREE, settable)
    compile_in(TREE)
    sys.path.insert(0, str(TREE))


def put_in_force(constant: Constant) -> None:
    module = importlib.import_module(f"lotf_cy.{constant.module}")
    module.set_constant(constant.name, constant.value)


def rewritten(text: str, constant: Constant) -> str:
    """The source of its module, with this value."""
    return DECLARATION.sub(
        lambda found: (
            f"cdef const {found[1]} {found[2]} = {constant.value!r}"
            if found[2] == constant.name
            else found[0]
        ),
        text,
    )
