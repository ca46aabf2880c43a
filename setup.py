"""Compiles every Cython module of the project. Metadata is in pyproject.toml.

LOTF_BUILD=checked turns bounds checks on; LOTF_BUILD=sanitize adds AddressSanitizer and UBSan;
LOTF_BUILD=none compiles nothing, for an editable install that is compiled in place afterwards.
"""

import multiprocessing
import os
import sys
from pathlib import Path
from types import ModuleType
from unittest import mock

from Cython import Tempita
from Cython.Build import cythonize
from setuptools import Extension, setup

MODE = os.environ.get("LOTF_BUILD", "release")
if MODE not in ("release", "checked", "sanitize", "none"):
    raise SystemExit(f"LOTF_BUILD must be release, checked, sanitize or none, not {MODE!r}")

PACKAGES = ("fixedpoint", "lotf_cy")
# A template with LANES in its name gives a file for each of these, with so many hits at once.
LANES = {"floating": 4, "packed": 8, "wide": 1}
# No fused multiply-add, so that every machine rounds alike.
COMPILE_FLAGS = [
    "-O3" if MODE == "release" else "-O1",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-wrapv",
    "-Wno-unused-function",
]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
MODE_FLAGS = SANITIZERS if MODE == "sanitize" else []
# A process that is not forked would run this file again.
CYTHON_PROCESSES = os.cpu_count() if multiprocessing.get_start_method() == "fork" else 0


def render_templates() -> None:
    """Makes NAME of each NAME.tp, which spells in Cython what a Python module declares."""
    packages = {name: ModuleType(name) for name in PACKAGES}
    for name, package in packages.items():
        package.__path__ = [name]  # without its __init__.py, which needs the compiled modules
    with mock.patch.dict(sys.modules, packages):
        for template in (path for name in PACKAGES for path in Path(name).rglob("*.tp")):
            for lanes in LANES if "LANES" in template.name else [""]:
                text = Tempita.sub(template.read_text(), lanes=lanes, WIDTH=LANES.get(lanes))
                text = f"# Made from {template.name} by setup.py.\n{text}"
                target = template.with_name(template.stem.replace("LANES", lanes))
                if not target.exists() or target.read_text() != text:
                    target.write_text(text)


def extension(source: Path) -> Extension:
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["."],
        extra_compile_args=[*COMPILE_FLAGS, "-g1" if MODE_FLAGS else "-g0", *MODE_FLAGS],
        extra_link_args=MODE_FLAGS,
    )


def modules(package: str) -> list[Extension]:
    """The package's modules. They share one copy of Cython's memoryview code, to compile faster."""
    sources = [Path(package, "_cython_runtime.c"), *sorted(Path(package).rglob("*.pyx"))]
    return cythonize(
        [extension(source) for source in sources],
        nthreads=CYTHON_PROCESSES,
        build_dir=f"build/cython-{MODE}",
        shared_utility_qualified_name=f"{package}._cython_runtime",
        compiler_directives={
            "language_level": 3,
            "boundscheck": MODE == "checked",
            "initializedcheck": MODE == "checked",
            "show_performance_hints": MODE != "checked",
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    )


render_templates()
setup(
    ext_modules=[] if MODE == "none" else [it for package in PACKAGES for it in modules(package)],
    options={"build": {"build_base": f"build/{MODE}"}, "build_ext": {"parallel": os.cpu_count()}},
)
