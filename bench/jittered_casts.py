"""Compiles a copy of the trigger's floating-point search in which each cast adds a random error."""

import hashlib
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

import fixedpoint
from bench.copies import ROOT

PACKAGES = Path(fixedpoint.__file__).parents[1]
# The errors of the two tables: of an entry, of the chord between two, and of the cast.
FUNCTIONS = """
from fixedpoint.trigger.lanes_floating cimport reach, uniform


cdef inline Heading heading_of(const Datapath* d, Word angle) noexcept nogil:
    cdef Heading exact = exact_heading_of(d, angle)
    cdef float chord = 1 - 3.8e-5 * (1 + reach * uniform()), lsb = reach * 2.0**-14
    return Heading(chord * exact.cosine + lsb * uniform(), chord * exact.sine + lsb * uniform())


cdef inline {scale} inverse_root(const Datapath* d, Word square, int signal) noexcept nogil:
    cdef {scale} scale = exact_inverse_root(d, square, signal)
    scale.mantissa *= 1 + reach * 2.0**-13 * uniform()
    return scale
"""
SEARCH = """
from fixedpoint.trigger cimport lanes_floating as errors


cdef const uint64_t[:, :] random_seeds
cdef const uint64_t* last_seed
cdef float largest_reach


def set_errors(seeds, reach, casts):
    global random_seeds, last_seed, largest_reach
    random_seeds, last_seed, largest_reach = seeds, NULL, reach
    for at, (bias, half_lsb) in enumerate(casts):
        errors.bias[at], errors.half_lsb[at] = bias, half_lsb


cdef void reseed(Search search) noexcept nogil:
    # The errors on the way to each track have a seed of their own.
    global last_seed
    cdef const uint64_t* seed = &random_seeds[search.event, search.track_id % random_seeds.shape[1]]
    if seed != last_seed:
        last_seed, errors.random_state = seed, seed[0]
        errors.reach = 1 + (largest_reach - 1) * abs(errors.uniform())
"""


def _replaced(source: str, replacements: str) -> str:
    """Each function that is defined again stays, as exact_NAME."""
    for name in re.findall(r"cdef inline \w+ (\w+)\(\s*const Datapath", replacements):
        source, count = re.subn(rf"(cdef inline \w+) {name}\(", rf"\1 exact_{name}(", source)
        assert count == 1, f"the floating-point trigger no longer defines {name}"
    return f"{source}\n{replacements}"


def _sources() -> dict[str, str]:
    files = {
        str(path.relative_to(PACKAGES)): path.read_text()
        for package in ("fixedpoint", "lotf_cy")
        for pattern in ("*.pxd", "*.h", "__init__.py")
        for path in sorted((PACKAGES / package).rglob(pattern))
    }
    lanes, functions = (f"fixedpoint/trigger/{n}_floating.pxd" for n in ("lanes", "functions"))
    scale = re.findall(r"cdef inline (\w+) inverse_root", files[functions])[0]
    files[lanes] = _replaced(files[lanes], Path(__file__).with_suffix(".pxi").read_text())
    files[functions] = _replaced(files[functions], FUNCTIONS.format(scale=scale))
    search = (ROOT / "lotf_cy/trigger/search_floating.pyx").read_text()
    search, count = re.subn(r"(?m)^( +)(circle\(d, )", r"\1reseed(search)\n\1\2", search)
    assert count == 1, "the search no longer calls `circle` in one place"
    files["search_jittered.pyx"] = search.replace(" __attribute__((always_inline))", "") + SEARCH
    return files


@cache
def jittered_search() -> ModuleType:
    """It has `FloatingSearch` and `set_errors`. The build is kept until a source changes."""
    files = _sources()
    digest = hashlib.sha256(repr((files, sys.version)).encode()).hexdigest()[:16]
    library = ROOT / "build" / "jittered" / f"{digest}.so"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            for name, text in files.items():
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_text(text)
            directives = "cdivision=True,boundscheck=False,wraparound=False,initializedcheck=False"
            command = [sys.executable, "-Pm", "Cython.Build.Cythonize", "-qi3", f"-X{directives}"]
            variables = {"CFLAGS": "-Og -g0 -w -ffp-contract=off -I.", "LD_PRELOAD": ""}
            subprocess.run(
                [*command, "search_jittered.pyx"],
                cwd=folder,
                env=os.environ | variables,
                check=True,
            )
            next(Path(folder).glob("*.so")).replace(library)
    spec = importlib.util.spec_from_file_location("search_jittered", library)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
