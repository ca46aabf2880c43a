"""Events to time, varied enough that the branch predictor cannot learn them."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lotf_cy import Events, Settings, load_geometry, read_events
from lotf_cy.data.columns import owners, rows_of_groups

GEOMETRY = load_geometry("panda-stt1")
DATA = Path(__file__).resolve().parents[2] / "shared/data"


@dataclass(frozen=True)
class Sample:
    events: Events
    hits: int
    different_events: int


def add_data_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of PandaRoot samples")


def count_hits(events: Events) -> NDArray[np.int64]:
    """The distinct fired tubes of each event; with times, each tube's separate firings."""
    event = owners(events.offsets)
    key = event << 32 | events.tube_id
    time = np.zeros(len(key)) if events.time is None else events.time
    order = np.lexsort((time, key))
    new_tube = np.diff(key[order], prepend=-1) != 0
    new_firing = np.diff(time[order], prepend=0) > Settings().drift_window
    return np.bincount(event[order][new_tube | new_firing], minlength=len(events))


def real_events(path: Path) -> Events:
    """A file's events at 1 T, and their images under a half-turn about the beam."""
    events = read_events(path).replace(metadata={"field": 1.0})
    turned = GEOMETRY.tube_id[np.lexsort((GEOMETRY.z, -GEOMETRY.y, -GEOMETRY.x))]
    image = turned[np.lexsort((GEOMETRY.z, GEOMETRY.y, GEOMETRY.x)).argsort()]
    rows = GEOMETRY.rows_of(events.tube_id)
    return Events.concatenate([events, events.replace(tube_id=image[rows])])


def overlaid(events: Events, count: int) -> Events:
    """`count` events at a time, in random company."""
    order = np.random.default_rng(count).permutation(len(events))
    shuffled = pick(events, order[: len(order) // count * count])
    return shuffled.replace(offsets=shuffled.offsets[::count], event_id=None)


def pick(events: Events, positions: NDArray[np.intp]) -> Events:
    """These events, with only the columns that a finder reads."""
    rows, offsets = rows_of_groups(events.offsets, positions)
    isochrone, time = (None if c is None else c[rows] for c in (events.isochrone, events.time))
    return Events(
        events.tube_id[rows], offsets, isochrone=isochrone, time=time, metadata=events.metadata
    )


def sample_of(events: Events, hits: int) -> Sample:
    """About this many hits: the events over and over, each time in another order."""
    counts = count_hits(events)
    random = np.random.default_rng(0)
    rounds = [random.permutation(len(events)) for _ in range(1 + hits // int(counts.sum()))]
    order = np.concatenate(rounds)
    order = order[: 1 + np.searchsorted(counts[order].cumsum(), hits)]
    return Sample(pick(events, order), int(counts[order].sum()), min(len(order), len(events)))
