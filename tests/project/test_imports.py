"""Which parts of the project may import which, and what `import lotf_cy` may load."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import lotf_cy

ROOT = Path(lotf_cy.__file__).parents[1]
IMPORT = re.compile(r"^\s*(?:from\s+([\w.]+)\s+)?c?import\s+(\([^)]*\)|.*)", re.MULTILINE)
CORE = (
    "fixedpoint",
    *(
        f"lotf_cy.{n}"
        for n in ("phases", "refine", "graph", "geometry", "drift", "settings", "errors")
    ),
)
ALLOWED = {
    "fixedpoint": ("fixedpoint",),
    "hls_reference": ("hls_reference", "fixedpoint"),
    "lotf_cy": ("lotf_cy", "hls_reference", "fixedpoint"),
    "lotf_cy/graph": CORE,
    "lotf_cy/phases": CORE,
    "lotf_cy/refine": CORE,
}
HEAVY = {"awkward", "dask", "distributed", "fxpmath", "matplotlib", "pandas", "pyarrow", "uproot"}


def project_imports(source):
    """The dotted names of the project that Python or Cython imports, inside functions too."""
    return {
        name
        for module, names in IMPORT.findall(source)
        for name in (
            f"{module}.{name}" if module else name for name in re.findall(r"[\w.]+", names)
        )
        if name.partition(".")[0]
        in ("", "lotf_cy", "hls_reference", "fixedpoint", "bench", "tests")
    }


def test_every_form_of_import_is_seen():
    source = """
        import os, lotf_cy.cli
        from lotf_cy import (
            plots,
        )
        from fixedpoint.cast cimport cast
        from ..files import csv
    """
    expected = {"lotf_cy.cli", "lotf_cy.plots", "fixedpoint.cast.cast", "..files.csv"}
    assert project_imports(source) == expected


@pytest.mark.parametrize("folder", ALLOWED)
def test_a_layer_imports_only_those_below_it(folder):
    sources = [
        path
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".pyi", ".pyx", ".pxd")
    ]
    prefixes = tuple(f"{name}." for name in ALLOWED[folder])
    assert sources
    assert not [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in sources
        for name in project_imports(path.read_text())
        if not f"{name}.".startswith(prefixes)
    ]


def test_every_compiled_module_has_a_stub():
    sources = [path for folder in ALLOWED for path in (ROOT / folder).rglob("*.pyx")]
    assert sources
    assert [path for path in sources if not path.with_suffix(".pyi").exists()] == []


def test_reconstructing_arrays_loads_no_heavy_library():
    program = (
        "import sys, lotf_cy;"
        "lotf_cy.TrackFinder(arithmetic='fixed').reconstruct(lotf_cy.Events([1, 2], [0, 2]));"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "numpy" in loaded
    assert not HEAVY.intersection(loaded)
