"""Times another commit beside this checkout, turn by turn, as the machine's speed swings.

python -m bench.versus COMMIT [--data ../shared/data]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.copies import ROOT, built
from bench.samples import add_data_option, count_hits, sample_of
from bench.speed import real_source, simulated_source
from bench.tables import markdown
from bench.timing import FULL, machine, millions

REPEATS = 21
SINGLE_EVENTS = 300  # that are given one at a time


class Job(NamedTuple):
    options: dict[str, Any]  # of the finder
    singly: bool = False


PAPER, FIXED = Job({"preset": "paper"}), Job({"preset": "paper", "arithmetic": "fixed"})
REFINED, ISOCHRONES, PRECISE = Job({}), Job({"isochrones": True}), Job({"preset": "precise"})
# The other commit's job, and this checkout's. The first release has no `precise`.
JOBS = {
    "events": {
        "paper": (PAPER, PAPER),
        "paper, fixed": (FIXED, FIXED),
        "refined": (REFINED, REFINED),
        "refined, isochrones": (ISOCHRONES, ISOCHRONES),
        "precise, against isochrones": (ISOCHRONES, PRECISE),
        "paper, one event a call": (PAPER._replace(singly=True),) * 2,
        "refined, one event a call": (REFINED._replace(singly=True),) * 2,
    },
    "bursts": {"paper": (PAPER, PAPER), "refined": (REFINED, REFINED)},
}
# Runs in either version, so it keeps to the public names of the first release.
WORKER = f"""
import functools, hashlib, json, sys, time
import numpy, lotf_cy

@functools.cache
def prepared(request):
    path, field, options, singly = json.loads(request)
    events = lotf_cy.Events(**numpy.load(path))
    calls = [events[at] for at in range({SINGLE_EVENTS})] if singly else [events]
    return lotf_cy.TrackFinder(**options, settings=lotf_cy.Settings(field=field)), calls

for request in sys.stdin:
    finder, calls = prepared(request)
    start = time.perf_counter()
    for events in calls:
        tracks = finder.reconstruct(events)
    seconds = time.perf_counter() - start
    columns = [tracks.offsets, tracks.tube_id, tracks.x, tracks.y, tracks.z, tracks.pt, tracks.t0]
    print(seconds, hashlib.sha256(b"".join(map(bytes, columns))).hexdigest(), flush=True)
"""


@contextmanager
def worker(folder: Path) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-W", "ignore", "-c", WORKER]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:
        yield process


def ask(process: "subprocess.Popen[str]", sample: tuple[str, float], job: Job) -> tuple[float, str]:
    assert process.stdin and process.stdout
    print(json.dumps([*sample, *job]), file=process.stdin, flush=True)
    seconds, digest = process.stdout.readline().split()
    return float(seconds), digest


def rows(commit: str, data: Path) -> Iterator[list[str]]:
    sources = [real_source(data)] * data.is_dir() + [simulated_source(FULL)]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workers = [stack.enter_context(worker(folder)) for folder in (built(commit), ROOT)]
        for source in sources:
            bursts = next(iter(source.bursts.values()))
            for kind, events in {"events": source.single, "bursts": bursts}.items():
                sample, file = sample_of(events, FULL.hits), path / f"{source.name}-{kind}.npz"
                columns: dict[str, Any] = sample.events.columns
                np.savez(file, offsets=sample.events.offsets, **columns)
                given = str(file), events.metadata["field"]
                for name, jobs in JOBS[kind].items():
                    pairs = list(zip(workers, jobs, strict=True))
                    turns = [[ask(w, given, job) for w, job in pairs] for _ in range(REPEATS)]
                    hits = count_hits(sample.events)[: SINGLE_EVENTS if jobs[0].singly else None]
                    (old, before), (new, after) = map(min, zip(*turns, strict=True))
                    rates = [millions(hits.sum() / seconds) for seconds in (old, new)]
                    ratio = np.median([theirs[0] / ours[0] for theirs, ours in turns])
                    same = "yes" if before == after else "no"
                    yield [f"{source.name} {kind}", name, *rates, f"{ratio:.2f}", same]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    add_data_option(parser)
    args = parser.parse_args()
    header = ["Hits", "Finder", args.commit, "Checkout", "Ratio", "Same bits"]
    print(f"Million hits/s, the best of {REPEATS} turns, and their median ratio.\n{machine()}.\n")
    print(markdown(header, list(rows(args.commit, args.data)), 2))


if __name__ == "__main__":
    main()
