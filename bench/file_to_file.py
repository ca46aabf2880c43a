"""Time and memory of `lotf reconstruct` from file to file, against reconstruction alone.

python -m bench.file_to_file [--hits N] [--threads N] [--preset NAME] [--format NAME]...
                             [--versus COMMIT]
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

import lotf_cy
from bench.copies import ROOT, built
from bench.pandaroot_file import write_digi
from bench.samples import count_hits
from bench.tables import markdown
from bench.timing import machine
from lotf_cy.finder.track_finder import PRESETS

DISTINCT_EVENTS = 10_000
TURNS = 7
BYTE_CODE = ROOT / "build" / "byte-code"
FORMATS = {"parquet": "parquet", "root": "root", "csv": "csv", "pandaroot": "root"}  # and endings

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


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_megabytes: float = np.nan


@dataclass(frozen=True)
class Trial:
    """A file that holds `repeats` times the `sample`, and how to reconstruct it."""

    source: Path
    sample: lotf_cy.Events
    repeats: int
    preset: str
    threads: int

    @property
    def hits(self) -> int:
        return self.repeats * int(count_hits(self.sample).sum())

    def command(self, checkout: Path = ROOT) -> Cost:
        """Into tracks and parameters, with Python's start-up."""
        tracks, parameters = outputs = [self.source.with_stem(name) for name in ("t", "p")]
        command = [sys.executable, "-c", COMMAND, "reconstruct", str(self.source), "--quiet"]
        command += ["-o", str(tracks), "--parameters", str(parameters)]
        command += ["--preset", self.preset, "--threads", str(self.threads)]
        # An installed package has its byte code; `make` installs without.
        cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(BYTE_CODE)}
        start, cpu_start = time.perf_counter(), _children_cpu_seconds()
        peak = int(subprocess.check_output(command, cwd=checkout, env=os.environ | cache))
        cost = Cost(time.perf_counter() - start, _children_cpu_seconds() - cpu_start, peak / 1e6)
        for output in outputs:
            output.unlink()
        return cost

    def alone(self) -> Cost:
        """The same hits in memory."""
        finder = lotf_cy.TrackFinder(preset=self.preset)
        finder.reconstruct(self.sample, self.threads)
        start, cpu_start = time.perf_counter(), time.process_time()
        for _ in range(self.repeats):
            finder.reconstruct(self.sample, self.threads)
        return Cost(time.perf_counter() - start, time.process_time() - cpu_start)


@dataclass(frozen=True)
class FileToFile:
    """`hits` counts distinct fired tubes."""

    hits: int
    command: Cost
    alone: Cost

    def __str__(self) -> str:
        seconds, cpu_seconds, peak = self.command
        return (
            f"{self.hits / 1e6:5.1f} M hits in {seconds:.2f} s ({cpu_seconds:.2f} s CPU):"
            f" {self.hits / seconds / 1e6:.2f} M hits/s,"
            f" {seconds / self.alone.seconds:.2f} x reconstruction alone"
            f" ({cpu_seconds / self.alone.cpu_seconds:.2f} x in CPU time), peak {peak:.0f} MB"
        )


@contextmanager
def prepared(hits: int, threads: int, preset: str, form: str) -> Iterator[Trial]:
    """About `hits` simulated hits in a temporary file."""
    is_digi = form == "pandaroot"
    sample = lotf_cy.simulate(min(DISTINCT_EVENTS, 1 + hits // 100), seed=1, mvd=is_digi)
    if not is_digi:
        sample = lotf_cy.Events(sample.tube_id, sample.offsets, isochrone=sample.isochrone)
    repeats, ids = max(1, round(hits / count_hits(sample).sum())), np.arange(len(sample))
    batches = (sample.replace(event_id=ids + turn * len(ids)) for turn in range(repeats))
    with tempfile.TemporaryDirectory(prefix="lotf-bench-") as folder:
        source = Path(folder, f"h.{FORMATS[form]}")
        (write_digi if is_digi else lotf_cy.write_events)(batches, source)
        yield Trial(source, sample, repeats, preset, threads)


def measure(
    hits: int = 20_000_000, threads: int = 1, preset: str = "refined", form: str = "parquet"
) -> FileToFile:
    with prepared(hits, threads, preset, form) as trial:
        trial.command()  # fills the caches
        return FileToFile(trial.hits, trial.command(), trial.alone())


def versus(commit: str, hits: int, threads: int, preset: str, forms: list[str]) -> str:
    """That commit's command and this checkout's, turn by turn, as the machine's speed swings."""
    other, rows = built(commit), []
    for form in forms:
        with prepared(hits, threads, preset, form) as trial:
            # The first turn fills the caches of byte code and of the file system.
            turns = [
                (trial.command(other), trial.command(), trial.alone()) for _ in range(1 + TURNS)
            ][1:]
        old, new, alone = np.array(turns).transpose(1, 2, 0)  # each a Cost of arrays
        cells = [f"{median(cost[1]):.2f}" for cost in (old, new)]
        cells += [f"{median(old[clock] / new[clock]):.2f}" for clock in (1, 0)]
        cells += [f"{100 * median(alone[1] / new[1]):.0f} %"]
        cells += [f"{max(cost[2]):.0f}" for cost in (old, new)]
        rows.append([f"{form} to {FORMATS[form]}", f"{trial.hits:,}", *cells])
    header = ["Files", "Hits", f"{commit} (s)", "Checkout (s)", "Ratio", "Ratio by the clock"]
    header += ["Finder's share", f"{commit} (MB)", "Checkout (MB)"]
    title = f"CPU time of {preset} with --threads {threads}: medians of {TURNS} turns."
    return f"{title}\n{machine()}.\n\n{markdown(header, rows, 1)}"


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--hits", type=float, default=20e6, help="without --versus, a tenth of it runs first"
    )
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--preset", choices=PRESETS, default="refined")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        nargs="+",
        default=["parquet"],
        help="pandaroot is from jagged branches to ROOT",
    )
    parser.add_argument("--versus", metavar="COMMIT", help="time its command in the same run")
    args = parser.parse_args()
    if args.versus:
        print(versus(args.versus, int(args.hits), args.threads, args.preset, args.format))
        return
    for form in args.format:
        for hits in (args.hits / 10, args.hits):
            print(f"{form}: {measure(int(hits), args.threads, args.preset, form)}", flush=True)


if __name__ == "__main__":
    main()
