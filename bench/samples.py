"""Events to time, varied enough that the branch predictor cannot learn them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lotf_cy import Events, Settings, load_geometry, read_events

GEOMETRY = load_geometry("panda-stt1")
HALF_TURNS = ((1, 1), (-1, -1), (-1, 1), (1, -1))  # the signs of x and y: none, about z, y and x
CENTRE_Z = float(np.median(GEOMETRY.z))


@dataclass(frozen=True)
class Sample:
    events: Events
    hits: int
    different_events: int


def count_hits(events: Events) -> NDArray[np.int64]:
    """The distinct fired tubes of each event; with times, each tube's separate firings."""
    event = np.repeat(np.arange(len(events)), np.diff(events.offsets))
    key = event << 32 | events.tube_id
    time = np.zeros(len(key)) if events.time is None else events.time
    order = np.lexsort((time, key))
    new_tube = np.diff(key[order], prepend=-1) != 0
    new_firing = np.diff(time[order], prepend=0) > Settings().drift_window
    return np.bincount(event[order][new_tube | new_firing], minlength=len(events))


def real_events(path: Path) -> Events:
    """A file's events, and their three images under the tracker's symmetries."""
    events = read_events(path)
    rows = GEOMETRY.rows_of(events.tube_id)
    return Events.concatenate(events.replace(tube_id=_image(*turn)[rows]) for turn in HALF_TURNS)


def overlaid(events: Events, count: int) -> Events:
    """`count` events at a time, in random company."""
    order = np.random.default_rng(count).permutation(len(events))
    shuffled = pick(events, order[: len(order) // count * count])
    return shuffled.replace(offsets=shuffled.offsets[::count], event_id=None)


def pick(events: Events, positions: NDArray[np.intp]) -> Events:
    """These events, with only the columns that a finder reads."""
    sizes = np.diff(events.offsets)[positions]
    offsets = np.append(0, sizes.cumsum())
    rows = np.arange(offsets[-1]) + np.repeat(events.offsets[positions] - offsets[:-1], sizes)
    isochrone, time = (None if c is None else c[rows] for c in (events.isochrone, events.time))
    return Events(events.tube_id[rows], offsets, isochrone=isochrone, time=time)


def sample_of(events: Events, hits: int) -> Sample:
    """About this many hits: the events over and over, each time in another order."""
    counts = count_hits(events)
    random = np.random.default_rng(0)
    rounds = [random.permutation(len(events)) for _ in range(1 + hits // int(counts.sum()))]
    order = np.concatenate(rounds)
    order = order[: 1 + np.searchsorted(counts[order].cumsum(), hits)]
    return Sample(pick(events, order), int(counts[order].sum()), min(len(order), len(events)))


@cache
def _image(sign_x: int, sign_y: int) -> NDArray[np.int32]:
    """For each row of the geometry, the id of the tube nearest to its image."""
    centres = np.column_stack([GEOMETRY.x, GEOMETRY.y, GEOMETRY.z - CENTRE_Z])
    turned = centres * (sign_x, sign_y, sign_x * sign_y)
    nearest = np.empty(len(centres), np.intp)
    for layer in np.unique(GEOMETRY.layer):
        rows = np.flatnonzero(GEOMETRY.layer == layer)
        distance = np.linalg.norm(turned[rows, None] - centres[rows], axis=-1)
        nearest[rows] = rows[distance.argmin(axis=1)]
    return GEOMETRY.tube_id[nearest]
