"""Counting how two reconstructions differ, a chunk of events at a time."""

import math
import numbers
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.provenance import conditions_in
from lotf_cy.data.tables import output_names
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.hits import CHUNK_HITS, check_count
from lotf_cy.files.streaming.ordering import event_keys
from lotf_cy.files.track_reading import TrackReader, read_in_step, read_tracks
from lotf_cy.regression.kinship import MIN_EVIDENCE, Kinship
from lotf_cy.regression.outcome import SHOWN_EVENTS, EventDifferences, Largest, TrackComparison
from lotf_cy.regression.pairing import Pairs, Side, common_rows, pair_hits, pair_tracks

LENGTHS = ("position", "x0", "y0", "z0", "d0")


def compare(
    a: Tracks | PathLike,
    b: Tracks | PathLike,
    *,
    parameters: Sequence[PathLike | None] = (None, None),
    tolerance: float = 0.0,
    parameter_tolerance: float | None = None,
    allow: float = 0.0,
    chunk_hits: int = CHUNK_HITS,
    tables: str | Iterable[str] | None = None,
) -> TrackComparison:
    """Pairs the tracks of two reconstructions of the same events by their tubes and times.

    `a` and `b` are Tracks, or files of any size, whose `parameters` are two more files. A hit or
    a track's origin may move by `tolerance` cm, and any other parameter by as much in its own
    unit, or by `parameter_tolerance`. It passes if at most `allow` per cent of the tracks differ.
    `tables` is as for `read_tracks`.
    """
    parameter_tolerance = tolerance if parameter_tolerance is None else parameter_tolerance
    _require_amount("tolerance", tolerance, math.inf)
    _require_amount("parameter_tolerance", parameter_tolerance, math.inf)
    _require_amount("allow", allow, 100)
    check_count("chunk_hits", chunk_hits)
    if not isinstance(parameters, tuple | list) or len(parameters) != 2:
        raise InputError(f"parameters must be a file for each side, not {parameters!r}")
    sides = list(zip((a, b), parameters, strict=True))
    for side, table in sides:
        if not isinstance(side, Tracks | str | os.PathLike):
            raise InputError(f"compare takes Tracks or their files, not {type(side).__name__}")
        if isinstance(side, Tracks) and table is not None:
            raise InputError("Tracks have their own parameters; give None for that side")

    asked = None if tables is None else output_names(tables)
    tally = Tally(float(tolerance), float(parameter_tolerance))
    if isinstance(a, Tracks) or isinstance(b, Tracks):
        tally.add(
            *(s if isinstance(s, Tracks) else read_tracks(s, p, tables=asked) for s, p in sides)
        )
        tally.kinship.require(("A", "B"), [False, False])
    else:
        with ExitStack() as stack:
            opened = (
                TrackReader.open(path, asked, parameters=own)
                for path, own in zip((a, b), parameters, strict=True)
            )
            readers = list(map(stack.enter_context, opened))
            for chunks in read_in_step(readers, chunk_hits):
                tally.add(*chunks)
            names = os.fspath(a), os.fspath(b)
            tally.kinship.require(names, [reader.lists_all_events for reader in readers])
    return tally.outcome(float(allow))


class Tally:
    def __init__(self, tolerance: float, parameter_tolerance: float) -> None:
        self._tolerance, self._parameter_tolerance = tolerance, parameter_tolerance
        self._counts = Counter[str]()
        self._largest = {"position": Largest()}
        self._events: list[EventDifferences] = []
        self._uncompared: list[str] = []
        self._conditions: tuple[str, str] | None = None
        self.kinship = Kinship()
        self._rows_agree = True

    def add(self, first: Tracks, second: Tracks) -> None:
        digests, words = zip(*(conditions_in(it.metadata) for it in (first, second)), strict=True)
        if None not in digests and digests[0] != digests[1]:
            self._conditions = words
        keys, numbers = _number_events(first, second)
        files = keys["file_index"]
        a, b = Side(first, numbers[0]), Side(second, numbers[1])
        self.kinship.add(a, b, numbers, files)
        identical, similar = pair_tracks(a, b, self._have_same_rows(a, b, files))
        moved = self._measure(a, b, identical)
        events = {
            "other_tubes": a.event[similar.a],
            "moved": a.event[identical.a[moved]],
            "lost": np.delete(a.event, np.concatenate([identical.a, similar.a])),
            "new": np.delete(b.event, np.concatenate([identical.b, similar.b])),
        }
        self._counts.update({name: len(event) for name, event in events.items()})
        self._counts["same"] += int((~moved).sum())

        other_tubes, shifted, lost, new = (np.bincount(e, None, len(keys)) for e in events.values())
        table = np.column_stack([other_tubes + shifted, lost, new])
        differing = np.flatnonzero(table.any(axis=1))
        self._counts["differing_events"] += len(differing)
        has_files = first.file_index is not None or second.file_index is not None
        for at in differing[np.argsort(-table[differing].sum(axis=1), kind="stable")][
            :SHOWN_EVENTS
        ]:
            file, event = keys[at].tolist()
            self._events.append(
                EventDifferences(event, file if has_files else None, *table[at].tolist())
            )
        self._events.sort(key=lambda event: -(event.changed + event.lost + event.new))
        del self._events[SHOWN_EVENTS:]

    def outcome(self, allow: float) -> TrackComparison:
        names = ("same", "other_tubes", "moved", "lost", "new", "differing_events")
        return TrackComparison(
            **{name: self._counts[name] for name in names},
            largest=self._largest,
            events=self._events,
            uncompared=self._uncompared,
            tolerance=self._tolerance,
            parameter_tolerance=self._parameter_tolerance,
            allow=allow,
            conditions=self._conditions,
        )

    def _have_same_rows(self, a: Side, b: Side, files: Column) -> bool:
        """Whether both sides count the rows of one table. Of a few hits, none need be common."""
        if "t0" in a.tracks.parameters and "t0" in b.tracks.parameters:
            return False  # they are not needed
        agree, differ = common_rows(a, b, files)
        self._rows_agree &= not differ and (
            agree > 0 or min(len(a.tube), len(b.tube)) < MIN_EVIDENCE
        )
        return self._rows_agree

    def _measure(self, a: Side, b: Side, pairs: Pairs) -> Column:
        """Notes the largest differences of these tracks. Which are beyond the tolerance?"""
        first, second, hits = a.tracks, b.tracks, pair_hits(a, b, pairs)
        shifts = [_gap(getattr(first, x)[hits.a], getattr(second, x)[hits.b]) for x in "xyz"]
        distance = np.zeros(len(first))
        np.maximum.at(distance, a.track_of_hit[hits.a], np.sqrt(np.square(shifts).sum(axis=0)))
        gaps = {"position": distance[pairs.a]}
        for name, column in first.shown_parameters().items():
            if name in second.parameters:
                period = 2 * np.pi if name == "phi" else None
                gaps[name] = _gap(column[pairs.a], second.parameters[name][pairs.b], period)
        self._uncompared = sorted({*first.shown_parameters()} ^ {*second.shown_parameters()})

        moved = np.zeros(len(pairs.a), np.bool_)
        for name, gap in gaps.items():
            moved |= gap > (self._tolerance if name in LENGTHS else self._parameter_tolerance)
            largest, known = self._largest.get(name, Largest()), np.where(np.isinf(gap), 0, gap)
            one_sided = largest.one_sided + int(np.isinf(gap).sum())
            if known.max(initial=0) > largest.difference:
                track = pairs.a[known == known.max()].min()
                largest = Largest(float(known.max()), *_name_track(first, track))
            self._largest[name] = largest._replace(one_sided=one_sided)
        return moved


def _number_events(first: Tracks, second: Tracks) -> tuple[Column, list[Column]]:
    """The (file, id) of each event of either side, and where each side's events are in that."""
    keys = []
    for tracks in (first, second):
        files = np.zeros(tracks.n_events) if tracks.file_index is None else tracks.file_index
        keys.append(event_keys({"event_id": tracks.event_id, "file_index": files}))
    if np.array_equal(keys[0], keys[1]):  # ids may then repeat, as in batches that were joined
        return keys[0], [np.arange(first.n_events)] * 2
    distinct, numbers = np.unique(np.concatenate(keys), return_inverse=True)
    sides = np.split(numbers, [first.n_events])
    for side in sides:
        if (repeats := np.bincount(side) > 1).any():
            raise InputError(
                f"two events have the id {distinct['event_id'][repeats.argmax()]}, and the other"
                " side has other events; give each its own event_id"
            )
    return distinct, sides


def _gap(a: Column, b: Column, period: float | None = None) -> Column:
    """0 where both are NaN, and infinite where one is."""
    with np.errstate(invalid="ignore", over="ignore"):
        gap = abs(a.astype(np.float64) - b)
        if period is not None:
            gap = np.minimum(gap, abs(period - gap))
    return np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, np.where(np.isnan(gap), np.inf, gap))


def _name_track(tracks: Tracks, track: int) -> tuple[int, int, int | None]:
    event = np.searchsorted(tracks.event_offsets, track, side="right") - 1
    file = None if tracks.file_index is None else int(tracks.file_index[event])
    return int(tracks.event_id[event]), int(tracks.track_id[track]), file


def _require_amount(name: str, value: Any, most: float) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 <= float(value) <= most
    ):
        span = "0 or more" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"{name} must be a number, {span}, not {value!r}")
