"""Times another commit beside this checkout, turn by turn, as the machine's speed swings.

python -m bench.versus COMMIT [--data ../shared/data]
"""

import argparse
import json
import re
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
from bench.speed import HITS_PER_EVENT, real_source, simulated_source
from bench.tables import markdown
from bench.timing import FULL, machine, millions
from lotf_cy import Events, simulate

REPEATS = 21
SINGLE_EVENTS = 300  # that are given one at a time
TRUTH = re.compile("true_|particle_id")


class Job(NamedTuple):
    options: dict[str, Any]  # of the finder
    singly: bool = False


PAPER, REFINED, PRECISE = ({"preset": preset} for preset in ("paper", "refined", "precise"))
JOBS = {
    "events": {
        "paper": Job(PAPER),
        "paper, fixed": Job(PAPER | {"arithmetic": "fixed"}),
        "refined": Job(REFINED),
        "refined, isochrones": Job(REFINED | {"isochrones": True}),
        "precise": Job(PRECISE),
        "paper, one event a call": Job(PAPER, singly=True),
        "refined, one event a call": Job(REFINED, singly=True),
    },
    "bursts": {"paper": Job(PAPER), "refined": Job(REFINED), "precise": Job(PRECISE)},
    "MVD": {"precise": Job(PRECISE)},
}
# Runs in either version, so it keeps to public names. The first release has no `precise`.
WORKER = f"""
import functools, hashlib, inspect, json, sys, time
import numpy, lotf_cy

@functools.cache
def prepared(request):
    path, field, options, singly = json.loads(request)
    columns = dict(numpy.load(path))
    mvd = {{name[4:]: columns.pop(name) for name in list(columns) if name.startswith("mvd_")}}
    events = lotf_cy.Events(**columns, **({{"mvd": mvd}} if mvd else {{}}))
    calls = [events[at] for at in range({SINGLE_EVENTS})] if singly else [events]
    return lotf_cy.TrackFinder(**options, settings=lotf_cy.Settings(field=field)), calls

print("mvd" in inspect.signature(lotf_cy.TrackFinder).parameters, flush=True)
for request in sys.stdin:
    finder, calls = prepared(request)
    start = time.perf_counter()
    for events in calls:
        tracks = finder.reconstruct(events)
    seconds = time.perf_counter() - start
    columns = [tracks.offsets, tracks.tube_id, tracks.x, tracks.y, tracks.z, tracks.pt, tracks.t0]
    if getattr(tracks, "mvd", None) is not None:
        columns += [tracks.mvd[axis] for axis in "xyz"]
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


def samples(data: Path) -> Iterator[tuple[str, str, Events, float]]:
    """Each one's name, its key in JOBS, its events and their field."""
    for source in [real_source(data)] * data.is_dir() + [simulated_source(FULL)]:
        bursts = next(iter(source.bursts.values()))
        for kind, events in {"events": source.single, "bursts": bursts}.items():
            sample = sample_of(events, FULL.hits).events
            yield f"{source.name} {kind}", kind, sample, events.metadata["field"]
    for kind, rate in {"events": None, "bursts": 20e6}.items():
        events = simulate(FULL.hits // HITS_PER_EVENT, seed=1, mvd=True, rate=rate)
        yield f"simulated {kind} with MVD hits", "MVD", events, events.metadata["field"]


def save(events: Events, file: Path) -> None:
    """Without truth."""
    columns = events.columns | {f"mvd_{name}": v for name, v in (events.mvd or {}).items()}
    kept: dict[str, Any] = {name: v for name, v in columns.items() if not TRUTH.search(name)}
    np.savez(file, offsets=events.offsets, event_id=events.event_id, **kept)


def rows(commit: str, data: Path) -> Iterator[list[str]]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        workers = [stack.enter_context(worker(tree)) for tree in (built(commit), ROOT)]
        have_precise = {w.stdout and w.stdout.readline() for w in workers} == {"True\n"}
        for label, kind, events, field in samples(data):
            save(events, file := folder / f"{label}.npz")
            for name, job in JOBS[kind].items():
                if job.options == PRECISE and not have_precise:
                    continue
                turns = [[ask(w, (str(file), field), job) for w in workers] for _ in range(REPEATS)]
                hits = count_hits(events)[: SINGLE_EVENTS if job.singly else None]
                (old, before), (new, after) = map(min, zip(*turns, strict=True))
                rates = [millions(hits.sum() / seconds) for seconds in (old, new)]
                ratio = np.median([theirs[0] / ours[0] for theirs, ours in turns])
                yield [label, name, *rates, f"{ratio:.2f}", "yes" if before == after else "no"]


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
