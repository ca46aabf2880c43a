"""More threads, and more events than fit in memory."""

import os
from functools import partial

from bench.file_to_file import measure
from bench.samples import sample_of
from bench.tables import markdown
from bench.timing import Effort, best_seconds, millions
from lotf_cy import Events, TrackFinder
from lotf_cy.finder.track_finder import PRESETS


def threads(source: str, events: Events, effort: Effort) -> str:
    cores = os.cpu_count() or 1
    counts = sorted({2, cores, *(2**power for power in range(cores.bit_length()))})
    sample = sample_of(events, 4 * effort.hits * cores)
    jobs = {
        (preset, count): partial(TrackFinder(preset=preset).reconstruct, sample.events, count)
        for preset in PRESETS
        for count in counts
    }
    best = best_seconds(jobs, effort.repeats)
    rows = [
        [preset, str(count), millions(sample.hits / seconds), f"{best[preset, 1] / seconds:.2f}"]
        for (preset, count), seconds in best.items()
    ]
    headings = ["preset", "threads", "M hits/s", "/ one thread"]
    return f"## Threads, {source} events\n\n" + markdown(headings, rows, 1)


def files(effort: Effort) -> str:
    runs = [measure(hits) for hits in (effort.file_hits // 10, effort.file_hits)]
    rows = [
        [
            f"{run.hits:,}",
            f"{run.command.seconds:.2f}",
            f"{run.command.seconds / runs[0].command.seconds:.1f}",
            millions(run.hits / run.command.seconds),
            f"{run.command.seconds / run.alone.seconds:.2f}",
            f"{run.command.cpu_seconds / run.alone.cpu_seconds:.2f}",
            f"{run.command.peak_megabytes:.0f}",
        ]
        for run in runs
    ]
    headings = ["hits", "seconds", "/ first row", "M hits/s", "time / reconstruction alone"]
    headings += ["the same in CPU time", "peak memory (MB)"]
    title = "## Parquet to Parquet, refined on one thread, simulated events\n\n"
    return title + markdown(headings, rows, 0)
