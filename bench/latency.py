"""How long a user waits: for one event, for the worst event, and for the first."""

import subprocess
import sys
from functools import partial

import numpy as np

from bench.samples import GEOMETRY
from bench.tables import markdown
from bench.timing import Effort, best_seconds
from lotf_cy import Events, TrackFinder
from lotf_cy.finder.track_finder import PRESETS

MOST_EVENTS = 300
FIRST_EVENT = """
import sys, time
start = time.perf_counter()
import lotf_cy
tubes = list(map(int, sys.argv[2:]))
lotf_cy.TrackFinder(preset=sys.argv[1]).reconstruct(lotf_cy.Events(tubes, [0, len(tubes)]))
print(time.perf_counter() - start)
"""


def latency(source: str, events: Events, effort: Effort) -> str:
    singles = [events[index] for index in range(min(len(events), MOST_EVENTS))]
    typical = sorted(singles, key=lambda event: event.n_hits)[len(singles) // 2]
    every_tube = Events(GEOMETRY.tube_id, [0, len(GEOMETRY)])
    rows = []
    for preset in PRESETS:
        finder = TrackFinder(preset=preset)
        jobs = dict(enumerate(partial(finder.reconstruct, e) for e in (*singles, every_tube)))
        *seconds, worst = best_seconds(jobs, effort.repeats).values()
        command = [sys.executable, "-c", FIRST_EVENT, preset, *map(str, typical.tube_id)]
        first = min(float(subprocess.check_output(command)) for _ in range(effort.repeats // 2))
        percentiles = [f"{1e6 * value:.0f}" for value in np.percentile(seconds, (50, 99))]
        rows.append([preset, *percentiles, f"{1e3 * worst:.1f}", f"{1e3 * first:.0f}"])
    headings = ["preset", "one event a call, median (µs)", "99th percentile (µs)"]
    headings += ["every tube fired (ms)", "import, finder and first event (ms)"]
    return f"## Latency, {source} events\n\n" + markdown(headings, rows, 1)
