"""Hits per second on one thread, from arrays to arrays. Each function makes a Markdown section."""

import time
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from bench.floor import Floor
from bench.samples import Sample, count_hits, overlaid, pick, sample_of
from bench.tables import markdown
from bench.timing import Effort, Key, best_seconds, least, millions, seconds_of
from lotf_cy import Events, TrackFinder, simulate
from lotf_cy.finder.track_finder import PRESETS

PAPER_RATE = 67_849  # hits/s, as Gazagnes et al. report
FLOOR = ("floor", "")
SIZE_EDGES = (1, 40, 80, 160, 320, 640, 1280)  # hits per event
FEWEST_IN_BIN = 20
FURTHER_TABLES = (("v0s",), ("cluster_tracks",), ("v0s", "cluster_tracks"))
BURST_LENGTHS = (1_600, 16_000, 160_000)  # ns

Label = TypeVar("Label")


def rates(
    finders: Mapping[Key, TrackFinder | Floor], samples: Mapping[Label, Sample], effort: Effort
) -> dict[tuple[Key, Label], float]:
    jobs = {
        (name, label): partial(it if isinstance(it, Floor) else it.reconstruct, sample.events)
        for name, it in finders.items()
        for label, sample in samples.items()
    }
    seconds = best_seconds(jobs, effort.repeats)
    return {key: samples[key[1]].hits / seconds[key] for key in jobs}


def headline(source: str, single: Events, mixed: Events, effort: Effort) -> str:
    finders = {
        (preset, kind): TrackFinder(preset=preset, arithmetic=kind)
        for preset in ("paper", "trigger", "refined")
        for kind in ("float", "fixed")
    }
    finders["refined", "float, isochrones"] = TrackFinder(isochrones=True)
    finders["precise", "float"] = TrackFinder(preset="precise")
    samples = {0: sample_of(single, effort.hits), 1: sample_of(mixed, effort.hits)}
    rate = rates({**finders, FLOOR: Floor(TrackFinder())}, samples, effort)
    rows = [
        [
            *key,
            millions(rate[key, 0]),
            f"{rate[key, 0] / PAPER_RATE:.0f}",
            f"{rate[key, 0] / rate[FLOOR, 0]:.3f}",
            f"{rate[key, 0] / rate[(key[0], 'float'), 0]:.2f}" if key[1] else "",
            millions(rate[key, 1]),
            f"{rate[key, 1] / rate[key, 0]:.2f}",
        ]
        for key in (*finders, FLOOR)
    ]
    headings = ["preset", "arithmetic", "M hits/s", "/ published", "/ floor", "/ float"]
    return (
        f"## One thread, {source} events\n\n"
        f"{samples[0].hits:,} hits a call, in {samples[0].different_events:,} different events.\n\n"
        + markdown([*headings, "four mixed, M hits/s", "/ single"], rows, 2)
    )


def phases(source: str, single: Events, effort: Effort) -> str:
    pool = Events.concatenate(overlaid(single, count) for count in (1, 2, 4, 8))
    sizes = count_hits(pool)
    samples = {"unmixed": sample_of(single, effort.hits // 5)}
    for low, high in pairwise(SIZE_EDGES):
        chosen = np.flatnonzero((low <= sizes) & (sizes < high))
        if len(chosen) >= FEWEST_IN_BIN:
            samples[f"{low}-{high - 1}"] = sample_of(pick(pool, chosen), effort.hits // 5)

    finders = {preset: TrackFinder(preset=preset) for preset in PRESETS}
    overall = rates(finders, samples, effort)
    text = f"## M hits/s in each phase against hits per event, {source} events\n"
    for preset, finder in finders.items():
        rows = []
        for label, sample in samples.items():
            seconds = least([finder.profile(sample.events) for _ in range(effort.repeats // 2)])
            figures = overall[preset, label], *(sample.hits / spent for spent in seconds.values())
            rows.append([preset, label, f"{sample.different_events:,}", *map(millions, figures)])
        text += "\n" + markdown(["preset", "hits", "different events", "all", *seconds], rows, 2)
    return text


def bursts(source: str, timed: dict[str, Events], mixed: Events, effort: Effort) -> str:
    inputs = {"four mixed, no times": mixed, **timed}
    samples = {label: sample_of(events, effort.hits // 2) for label, events in inputs.items()}
    rate = rates({preset: TrackFinder(preset=preset) for preset in PRESETS}, samples, effort)
    rows = [
        [
            preset,
            label,
            f"{samples[label].hits / len(samples[label].events):,.0f}",
            millions(rate[preset, label]),
            f"{rate[preset, label] / rate[preset, next(iter(samples))]:.2f}",
        ]
        for preset, label in rate
    ]
    headings = ["preset", "input", "hits per event", "M hits/s", "/ four mixed"]
    return f"## Bursts at 20 MHz, {source} events\n\n" + markdown(headings, rows, 2)


def mvd(count: int, effort: Effort) -> str:
    """Only the straws' hits count, on both sides."""
    inputs = {
        "single events": simulate(count, seed=1, mvd=True),
        "four mixed": simulate(count, seed=1, mvd=True, mix=4),
        "bursts at 20 MHz": simulate(count, seed=1, mvd=True, rate=20e6),
    }
    samples = {label: Sample(e, int(count_hits(e).sum()), len(e)) for label, e in inputs.items()}
    finders = {key: TrackFinder(preset="precise", mvd=key == "with") for key in ("without", "with")}
    rate = rates(finders, samples, effort)
    rows = [
        [
            label,
            *(millions(rate[key, label]) for key in finders),
            f"{rate['with', label] / rate['without', label]:.2f}",
        ]
        for label in samples
    ]
    headings = ["input", "straws alone, M hits/s", "with the MVD", "/ straws alone"]
    return "## precise with the vertex detector, simulated events\n\n" + markdown(headings, rows, 1)


def further_tables(count: int, effort: Effort) -> str:
    """The CPU time that they add to `precise`, with that of the states which they need."""

    def make(finder: TrackFinder, names: tuple[str, ...], events: Events) -> object:
        return [*map(finder.reconstruct(events).table, names)]

    sample = partial(simulate, count, seed=1, mvd=True, clusters=True)
    inputs = {"single events": sample()} | {
        f"bursts of {length:,} ns": sample(rate=20e6, burst_length=length)
        for length in BURST_LENGTHS
    }
    finders = {it: TrackFinder(preset="precise", tables=it) for it in ((), *FURTHER_TABLES)}
    rows = []
    for label, events in inputs.items():
        bare = events.replace(clusters=None)  # as they would be matched unasked
        jobs = {
            names: partial(make, finder, names, events if "cluster_tracks" in names else bare)
            for names, finder in finders.items()
        }
        turns = [
            {names: seconds_of(job, time.process_time) for names, job in jobs.items()}
            for _ in range(effort.repeats)
        ]
        seconds = least(turns)
        added = (f"{100 * (seconds[names] / seconds[()] - 1):.0f} %" for names in FURTHER_TABLES)
        rows.append([label, f"{events.n_hits / len(events):,.0f}", *added])
    headings = ["input", "hits per event", *map(" and ".join, FURTHER_TABLES)]
    title = "## What further tables add to the CPU time of precise, simulated events"
    return f"{title}\n\n" + markdown(headings, rows, 1)
