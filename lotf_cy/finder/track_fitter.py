"""The track fitter: the fit of the preset "precise", for lists of hits that are given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from lotf_cy.data.columns import Column, Columns, Frozen, owners
from lotf_cy.data.events import Events, source_rows
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.hit_lists import HitLists
from lotf_cy.data.species import MASSES
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.finder.batch import Batch
from lotf_cy.finder.grouping import group_by_time
from lotf_cy.finder.list_engine import ListEngine
from lotf_cy.finder.list_tracks import completed, events_for
from lotf_cy.finder.listing import ListedRows, events_of_lists, look_up
from lotf_cy.finder.plausibility import trackless_alarms
from lotf_cy.finder.segments import CutStream, Timed, shifted_t0
from lotf_cy.finder.track_finder import TrackFinder, require_choice
from lotf_cy.geometry import GeometryLike
from lotf_cy.settings import ANY_GEOMETRY
from lotf_cy.text import counted

READ = ("tube_id", "time", "time_fine", "isochrone", "deposit")
OF_A_FINDER = ("preset", "arithmetic", "formats")


class TrackFitter(Frozen):
    """Fits given lists of hits. It is immutable, picklable and safe to share between threads.

    `mass` is "electron", "muon", "pion", "kaon" or "proton"; without it, dE/dx picks one.
    The other arguments are those of a TrackFinder with the preset "precise", such as `settings`,
    `isochrones`, `material`, `mvd` and `tables`.
    """

    mass: str | None
    finder: TrackFinder  # internal: it has the detector, and searches each list for its arcs
    _advice = "make another"
    _engine_of: Callable[[TrackFinder], ListEngine]  # for each finder that hits have asked for

    def __init__(
        self, geometry: GeometryLike = ANY_GEOMETRY, *, mass: str | None = None, **options: Any
    ) -> None:
        if mass is not None:
            require_choice("mass", mass, tuple(MASSES))
        if refused := [name for name in OF_A_FINDER if name in options]:
            raise InputError(f"a TrackFitter takes no {refused[0]}: its fit is that of 'precise'")
        finder = TrackFinder(geometry, "precise", **options)
        gev = 0 if mass is None else MASSES[mass]
        engine_of = lru_cache(maxsize=4)(lambda suited: ListEngine(suited._engine, gev))
        vars(self).update(mass=mass, finder=finder, _engine_of=engine_of)

    @classmethod
    def like(cls, finder: TrackFinder, mass: str | None = None) -> Self:
        """A fitter with this finder's detector, settings and tables."""
        arguments = {n: v for n, v in finder._arguments.items() if n not in OF_A_FINDER}
        return cls(mass=mass, **arguments)

    def fit(self, events: object, lists: object, threads: int = 1) -> Tracks:
        """One track for each list, under its ids. The parameter `fit_status` is 0 for a fit.

        `events` are as for a TrackFinder. `lists` are Tracks, or a table in any order with the
        columns `event_id`, `track_id` and `tube_id`.
        """
        tracks, alarms = self.fit_quietly(events, HitLists.of(lists), threads)
        warn_of([*alarms, *UnfiredTubes.of(tracks).alarms()])
        return tracks

    def fit_quietly(
        self,
        events: object,
        lists: HitLists,
        threads: int,
        others: Timed | None = None,
        *,
        checks: bool = True,
    ) -> tuple[Tracks, list[Warning]]:
        """Internal, as `reconstruct_quietly` is."""
        finder, given = self.finder.prepared(events, threads)
        engine = self._engine_of(finder)
        engine.require_known(given)
        whole, cut = finder._segmented(given, others)
        entry = events_of_lists(given.events, lists)
        listing = look_up(
            whole.events,
            lists,
            entry,
            _times(whole, finder),
            finder.settings.drift_window,
            None if cut is None else _entry_of_rows(cut),
        )
        batch = finder._batch(_listed(whole.events, listing))
        columns, is_fitted = engine.fit(batch, listing, threads)
        found = finder._tracks(batch, columns)
        timed = found if cut is None else _on_the_clock_of(cut, found)

        order, ids = events_for(given.events, lists, entry)
        columns = completed(timed, is_fitted, lists, listing, order, finder)
        if whole.hits.has_times:
            columns["parameters"] |= _t0_groups(columns["parameters"], ids["event_offsets"], finder)
        record = {**found.metadata, "given_lists": True, "mass": self.mass}
        record |= {} if cut is None else {"stream": True}
        tracks = Tracks(**ids, **columns | _rows_in(given, cut, columns["row"]), metadata=record)
        alarms = []
        if checks:
            found = found.replace(row=listing.rows[found.row])
            unlisted = [*map(str, trackless_alarms(whole.events, found))]  # lists may be few
            alarms = [
                a for a in finder._checked(whole, found, timed, cut) if str(a) not in unlisted
            ]
        return tracks.in_source_rows() if given.is_converted else tracks, alarms

    def __repr__(self) -> str:
        return f"<TrackFitter: {self.finder.geometry.name}, {self.mass or 'mass by dE/dx'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self.like, (self.finder, self.mass)


@dataclass(frozen=True)
class UnfiredTubes:
    """How many of the lists' tubes are not among the hits, and where the first is."""

    count: int = 0
    tubes: int = 0
    first: str = ""

    @classmethod
    def of(cls, tracks: Tracks) -> Self:
        assert tracks.row is not None
        if not (unfired := tracks.row < 0).any():
            return cls(0, len(unfired))
        row = {name: column[unfired.argmax()] for name, column in tracks.to_table().items()}
        first = "tube {tube_id} of track {track_id} in event {event_id}".format(**row)
        return cls(int(unfired.sum()), len(unfired), first)

    def __add__(self, other: Self) -> Self:
        count, tubes = self.count + other.count, self.tubes + other.tubes
        return type(self)(count, tubes, self.first or other.first)

    def alarms(self) -> Iterator[Warning]:
        if self.count:
            yield InputWarning(
                f"the hits lack {self.count:,} of the lists' {counted(self.tubes, 'tube')}, first"
                f" {self.first}; those stay in their tracks, unused. Are the lists of these hits?"
            )


def _times(batch: Batch, finder: TrackFinder) -> Column | None:
    """Less what the tubes add to them."""
    if not batch.hits.has_times:
        return None
    time = batch.events.exact_time()
    if (offsets := finder.graph.time_offset) is None:
        return time
    order = np.argsort(finder.graph.tube_id)
    tube = order[np.searchsorted(finder.graph.tube_id[order], batch.events.tube_id)]
    return np.asarray(time - offsets[tube])


def _listed(events: Events, listing: ListedRows) -> Events:
    """The same events with the listing's rows, and without truth."""
    read = {name: column[listing.rows] for name, column in events.columns.items() if name in READ}
    offsets = listing.offsets[np.searchsorted(listing.event, np.arange(len(events) + 1))]
    return events.replace(**dict.fromkeys(HIT_COLUMNS) | read, offsets=offsets, source_row=None)


def _entry_of_rows(cut: CutStream) -> Column:
    """For each row of the segments; -1 in a margin, and for other entries than the caller's."""
    entry = np.append(owners(cut.own.offsets), -1)
    return np.asarray(entry[np.where(cut._may_own, cut._row, -1)])


def _on_the_clock_of(cut: CutStream, found: Tracks) -> Tracks:
    start = found.event_id.repeat(np.diff(found.event_offsets)) * cut._length
    t0 = shifted_t0(start, found.t0 - cut._length / 2, cut.own.time_fine is not None)
    return found.replace(parameters=found.parameters | t0)


def _t0_groups(parameters: Columns, event_offsets: Column, finder: TrackFinder) -> Columns:
    """Anew, as the tracks without a fit have joined the others."""
    t0, event, start = parameters["t0"], owners(event_offsets), np.full(len(event_offsets), np.nan)
    np.fmin.at(start, event, t0)
    since = t0 - start[event] + parameters.get("t0_fine", 0)
    return {"t0_group": group_by_time(since, event_offsets, finder.settings.group_gap)}


def _rows_in(given: Batch, cut: CutStream | None, row: Column) -> dict[str, Any]:
    """As the caller knows them. -1 stays, for a tube that did not fire."""
    if cut is not None:
        row = np.append(cut._row, -1)[row]
    elif given.events.source_row is None:
        return {}
    source = source_rows(given.events) if cut is None else cut._order
    return {"row": row, "source_row": np.append(source, -1)[row]}
