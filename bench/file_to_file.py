"""Time and memory of `lotf reconstruct` from file to file, against reconstruction alone.

python -m bench.file_to_file [--hits N] [--threads N] [--preset NAME] [--format NAME]...
                             [--versus COMMIT]
"""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

import lotf_cy
from bench.command import Run, lotf, workplace
from bench.copies import ROOT, built
from bench.pandaroot_file import write_digi
from bench.samples import count_hits
from bench.tables import markdown
from bench.timing import machine
from lotf_cy.finder.track_finder import PRESETS

DISTINCT_EVENTS = 10_000
TURNS = 7
FORMATS = {"parquet": "parquet", "root": "root", "csv": "csv", "pandaroot": "root"}  # and endings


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

    def command(self, checkout: Path = ROOT) -> Run:
        """Into tracks and parameters."""
        tracks, parameters = outputs = [self.source.with_stem(name) for name in ("t", "p")]
        arguments: list[object] = [self.source, "-o", tracks, "--parameters", parameters, "--quiet"]
        arguments += ["--preset", self.preset, "--threads", self.threads]
        run = lotf("reconstruct", *arguments, checkout=checkout)
        for output in outputs:
            output.unlink()
        return run

    def alone(self) -> Run:
        """The same hits in memory."""
        finder = lotf_cy.TrackFinder(preset=self.preset)
        finder.reconstruct(self.sample, self.threads)
        start, cpu_start = time.perf_counter(), time.process_time()
        for _ in range(self.repeats):
            finder.reconstruct(self.sample, self.threads)
        return Run(time.perf_counter() - start, time.process_time() - cpu_start)


@dataclass(frozen=True)
class FileToFile:
    """`hits` counts distinct fired tubes."""

    hits: int
    command: Run
    alone: Run

    def __str__(self) -> str:
        seconds, cpu_seconds, peak, _ = self.command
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
    with workplace() as folder:
        source = folder / f"h.{FORMATS[form]}"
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
        old, new, alone = np.array([[run[:3] for run in turn] for turn in turns]).transpose(1, 2, 0)
        cells = [f"{median(cost[1]):.2f}" for cost in (old, new)]
        cells += [f"{median(old[clock] / new[clock]):.2f}" for clock in (1, 0)]
        cells += [f"{100 * median(alone[1] / new[1]):.0f} %"]
        cells += [f"{max(cost[2]):.0f}" for cost in (old, new)]
        rows.append([f"{form} to {FORMATS[form]}", f"{trial.hits:,}", *cells])
    header = ["Files", "Hits", f"{commit} (s)", "Checkout (s)", "Ratio", "Ratio by the clock"]
    header += ["Finder's share", f"{commit} (MB)", "Checkout (MB)"]
    title = f"CPU time of {preset} with --threads {threads}: medians of {TURNS} turns."
    return f"{title}\n{machine()}.\n\n{markdown(header, rows, 1)}"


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
