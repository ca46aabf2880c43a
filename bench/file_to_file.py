"""Time and memory of `lotf reconstruct` from file to file, against reconstruction alone.

python -m bench.file_to_file [--hits N] [--threads N] [--preset NAME] [--format ENDING]
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import lotf_cy

DISTINCT_EVENTS = 10_000

# On Linux a child's ru_maxrss starts at its parent's, so the child reports its own peak.
COMMAND = """
import pathlib, resource, sys
from lotf_cy.cli import main
status = main()
if sys.platform == "linux":
    print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class FileToFile:
    """`hits` counts distinct fired tubes. The command's times include Python's start-up."""

    hits: int
    alone_seconds: float
    alone_cpu_seconds: float
    seconds: float
    cpu_seconds: float
    peak_megabytes: float

    def __str__(self) -> str:
        return (
            f"{self.hits / 1e6:5.1f} M hits in {self.seconds:.2f} s ({self.cpu_seconds:.2f} s CPU):"
            f" {self.hits / self.seconds / 1e6:.2f} M hits/s,"
            f" {self.seconds / self.alone_seconds:.2f} x reconstruction alone"
            f" ({self.cpu_seconds / self.alone_cpu_seconds:.2f} x in CPU time),"
            f" peak {self.peak_megabytes:.0f} MB"
        )


def measure(
    hits: int = 20_000_000, threads: int = 1, preset: str = "refined", ending: str = "parquet"
) -> FileToFile:
    """Reconstruct about `hits` simulated hits into tracks and parameters, and then in memory."""
    sample, distinct = _sample(hits)
    repeats = max(1, round(hits / distinct))
    with tempfile.TemporaryDirectory(prefix="lotf-bench-") as folder:
        source, tracks, parameters = (Path(folder, f"{name}.{ending}") for name in ("h", "t", "p"))
        ids = np.arange(len(sample))
        lotf_cy.write_events(
            (sample.replace(event_id=ids + turn * len(ids)) for turn in range(repeats)), source
        )
        command = [sys.executable, "-c", COMMAND, "reconstruct", str(source), "--quiet"]
        command += ["-o", str(tracks), "--parameters", str(parameters)]
        command += ["--preset", preset, "--threads", str(threads)]
        start, cpu_start = time.perf_counter(), _children_cpu_seconds()
        peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        seconds, cpu_seconds = time.perf_counter() - start, _children_cpu_seconds() - cpu_start
    finder = lotf_cy.TrackFinder(preset=preset)
    finder.reconstruct(sample, threads)
    start, cpu_start = time.perf_counter(), time.process_time()
    for _ in range(repeats):
        finder.reconstruct(sample, threads)
    alone = time.perf_counter() - start, time.process_time() - cpu_start
    return FileToFile(repeats * distinct, *alone, seconds, cpu_seconds, peak / 1e6)


def _sample(most_hits: int) -> tuple[lotf_cy.Events, int]:
    """Events with tube ids and isochrones, and the number of their distinct fired tubes."""
    events = lotf_cy.simulate(min(DISTINCT_EVENTS, 1 + most_hits // 100), seed=1)
    table = events.to_table()
    fired = np.sort(table["event_id"] << 32 | table["tube_id"])
    sample = lotf_cy.Events(events.tube_id, events.offsets, isochrone=events.isochrone)
    return sample, 1 + int(np.count_nonzero(np.diff(fired)))


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hits", type=float, default=20e6, help="a tenth of it runs first")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--preset", choices=("refined", "paper"), default="refined")
    parser.add_argument("--format", choices=("parquet", "root", "csv"), default="parquet")
    args = parser.parse_args()
    for hits in (args.hits / 10, args.hits):
        print(measure(int(hits), args.threads, args.preset, args.format), flush=True)


if __name__ == "__main__":
    main()
