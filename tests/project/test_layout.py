"""What may import what, what `import lotf_cy` may load, and that no two things share a name."""

import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import lotf_cy

ROOT = Path(lotf_cy.__file__).parents[1]
PACKAGES = ("fixedpoint", "hls_reference", "lotf_cy")
IMPORT = re.compile(r"^\s*(?:\{\{py: )?(?:from\s+([\w.]+)\s+)?c?import\s+(\([^)]*\)|.*)", re.M)
DEFINITION = re.compile(r"^(?:c\w*def (?:packed )?)?(?:class|struct|enum) (\w+)", re.M)
HEAVY = {"awkward", "dask", "distributed", "fxpmath", "matplotlib", "pandas", "pyarrow", "uproot"}
SOURCES = [
    path.relative_to(ROOT)
    for package in PACKAGES
    for path in (ROOT / package).rglob("*")
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd", ".tp")
]


def module_of(path):
    return ".".join([*path.parent.parts, path.name.partition(".")[0]]).removesuffix(".__init__")


def template_of(module):
    """The same for all modules that one template makes."""
    return re.sub(r"_(floating|packed|wide)$", "_LANES", module)


MODULES = set(map(module_of, SOURCES))


def part_of(module):
    return ".".join(module.split(".")[: 1 + module.startswith("lotf_cy.")]).removeprefix("lotf_cy.")


def project_imports(source):
    """The dotted names of the project that Python or Cython imports, inside functions too."""
    return {
        name
        for module, names in IMPORT.findall(source)
        for name in (
            f"{module}.{name}" if module else name for name in re.findall(r"[\w.]+", names)
        )
        if name.partition(".")[0] in ("", *PACKAGES, "bench", "tests")
    }


def imports():
    """Pairs of a module and one that it imports."""
    for path in SOURCES:
        for name in project_imports((ROOT / path).read_text()):
            yield module_of(path), name if name in MODULES else name.rpartition(".")[0]


def drawn_order(number=0):
    """The row of each part in a drawing of docs/architecture.md."""
    drawing = (ROOT / "docs" / "architecture.md").read_text().split("```")[1 + 2 * number]
    rows = [re.split(r"\s{3,}", line.strip())[0] for line in drawing.strip().splitlines()]
    return {part: row for row, text in enumerate(rows) for part in re.findall(r"\w+", text)}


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


def test_a_part_imports_only_from_the_rows_above_it():
    row = drawn_order() | dict.fromkeys(("lotf_cy", "__main__"), 99)
    assert row.keys() == set(map(part_of, MODULES))
    upwards = [
        f"{module} imports {other}"
        for module, other in imports()
        if part_of(other) != part_of(module) and row.get(part_of(other), 99) >= row[part_of(module)]
    ]
    assert upwards == []


def test_a_folder_of_files_imports_only_from_the_rows_above_it():
    row = drawn_order(1)
    assert row.keys() == {path.parts[2] for path in SOURCES if path.match("lotf_cy/files/*/*")}
    level = {
        module: row.get(module.split(".")[2], 99)
        for module in MODULES
        if module.startswith("lotf_cy.files.")
    }
    assert [(a, b) for a, b in imports() if level.get(b, 0) > level.get(a, 99)] == []


def test_the_finder_needs_files_only_for_a_detector_that_is_given_by_its_path():
    used = {b for a, b in imports() if part_of(a) == "finder" and part_of(b) == "files"}
    assert used == {
        f"lotf_cy.files.{name}" for name in ("geometry", "drift", "material", "conditions")
    }


def test_the_fit_knows_no_finder_and_lotf_no_helix():
    used = defaultdict(set)
    for module, other in imports():
        used[part_of(module)].add(part_of(other))
    assert used["fit"] <= {"fit", "tuning", "settings", "geometry", "data"}  # for declarations
    assert used["finding"].isdisjoint({"fitter", "resolving"})
    of_core = {b for a, b in imports() if part_of(a) == "fitter" and part_of(b) == "core"}
    assert used["fitter"] == {"fitter", "fit", "tuning", "core"}
    assert of_core == {"lotf_cy.core.memory", "lotf_cy.core.parameters"}
    assert used["phases"] <= {"phases", "core", "kernels", "fixedpoint"}


def test_no_modules_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for module, other in imports():
        graph[module] |= {other} - {module}
    graphlib.TopologicalSorter(graph).prepare()


def test_few_modules_are_loose_and_the_phases_are_the_papers():
    assert len(list((ROOT / "lotf_cy").glob("*.py"))) <= 6
    phases = {name.split(".")[2] for name in MODULES if name.startswith("lotf_cy.phases.")}
    assert phases == {"fill", "connect", "anchors", "fitting", "merging", "z_reconstruction"}


def test_no_two_types_share_a_name():
    homes = defaultdict(set)
    for path in SOURCES:
        for name in DEFINITION.findall((ROOT / path).read_text()):
            homes[name].add(template_of(module_of(path)))
    assert len(homes) > 100
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_a_compiled_module_has_a_stub_if_python_imports_it():
    compiled = {module_of(path) for path in SOURCES if path.suffix == ".pyx"}
    python = {module_of(path) for path in SOURCES if path.suffix == ".py"}
    imported = {other for module, other in imports() if module in python} & compiled
    assert imported == {module_of(path) for path in SOURCES if path.suffix == ".pyi"}


def test_reconstructing_arrays_loads_no_heavy_library():
    program = (
        "import sys, lotf_cy;"
        "lotf_cy.TrackFinder(arithmetic='fixed').reconstruct(lotf_cy.Events([1, 2], [0, 2]));"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    assert "numpy" in loaded
    assert not HEAVY.intersection(loaded)
