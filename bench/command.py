"""Time and memory of the command `lotf`, in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from resource import RUSAGE_CHILDREN, getrusage
from typing import NamedTuple

from bench.copies import ROOT

# An installed package has its byte code; `make` installs without.
CACHE = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "build" / "byte-code")}
# On Linux a child's ru_maxrss starts at its parent's, so the child reports its own peak.
COMMAND = """
import pathlib, resource, runpy, sys
try:
    runpy.run_module("lotf_cy", run_name="__main__")
finally:
    if sys.platform == "linux":
        status = pathlib.Path("/proc/self/status").read_text()
        print(1024 * int(status.split("VmHWM:")[1].split()[0]))
    else:
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Run(NamedTuple):
    seconds: float  # with Python's start-up
    cpu_seconds: float
    peak_megabytes: float = float("nan")
    output: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, peak {self.peak_megabytes:.0f} MB"


def lotf(*arguments: object, checkout: Path = ROOT) -> Run:
    command = [sys.executable, "-c", COMMAND, *map(str, arguments)]
    start, cpu_start = time.perf_counter(), sum(getrusage(RUSAGE_CHILDREN)[:2])
    printed = subprocess.check_output(command, cwd=checkout, env=os.environ | CACHE, text=True)
    seconds, cpu_end = time.perf_counter() - start, sum(getrusage(RUSAGE_CHILDREN)[:2])
    output, _, peak = printed.rstrip().rpartition("\n")
    return Run(seconds, cpu_end - cpu_start, int(peak) / 1e6, output)


@contextmanager
def workplace(kept: Path | None = None) -> Iterator[Path]:
    """A folder for the command's files, which is temporary unless one is given."""
    with tempfile.TemporaryDirectory(prefix="lotf-bench-") as scratch:
        (folder := kept or Path(scratch)).mkdir(exist_ok=True)
        yield folder.resolve()
