"""Fired tubes, event by event, as flat columns with offsets."""

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.alarms import IdRuns, ignored_columns
from lotf_cy.data.columns import (
    Column,
    Columns,
    Frozen,
    as_column,
    as_offsets,
    join_offsets,
    lie_apart,
    picked,
    private,
    read_only,
    rows_of_groups,
    run_offsets,
    same_columns,
)
from lotf_cy.data.event_rows import EventRows, as_event_rows, join_event_rows
from lotf_cy.data.hit_columns import FINITE_COLUMNS, HIT_COLUMNS, fine_times, hit_column
from lotf_cy.data.particles import as_particles, join_particles
from lotf_cy.data.provenance import Provenance, as_provenance, joined, steer_alike
from lotf_cy.data.selection import positions_of, positions_with_ids
from lotf_cy.data.tables import INPUTS
from lotf_cy.errors import InputError, import_extra, warn_of
from lotf_cy.text import counted

MAX_HITS_PER_EVENT = 1_000_000
OPTIONAL_COLUMNS = [n for n in (*HIT_COLUMNS, "source_row") if n not in ("tube_id", "time_fine")]
ABSENT = dict.fromkeys((*OPTIONAL_COLUMNS, *INPUTS))


class Events(Frozen):
    """A batch of events: event i is the rows `offsets[i]:offsets[i + 1]` of each hit column.

    Columns are read-only. Offsets, times and isochrones are copied; the others share memory with
    arguments that already have their type. An absent column is None and an unknown value is NaN;
    a time of -1 becomes NaN. `source` is the file that the hits were read from. `source_row` is
    each hit's row in that file or table, or None if that is its row here. `tube_centres` has rows
    of (tube id, x, y, z) as a file states them, against which a finder checks its geometry.
    `metadata` is what their source records, such as the field. `time_fine` is what a double loses
    of an integer time as large as ns since 1970. `particles` is truth: a table of each particle at
    its vertex, by `event_id` and `particle_id`, which may list more events than these.
    `mvd` is a table of the vertex detector's hits, by `event_id`, or in a stream by time. It is
    kept in the order of the events, which `mvd.offsets` cuts it into. `clusters` is such a table
    of the calorimeter's. `file_index` tells the events of several files apart.
    """

    tube_id: NDArray[np.int32]
    offsets: NDArray[np.int64]
    event_id: NDArray[np.int64]
    file_index: NDArray[np.int32] | None
    isochrone: NDArray[np.float32] | None
    time: NDArray[np.float64] | None
    time_fine: NDArray[np.float32] | None
    deposit: NDArray[np.float32] | None
    particle_id: NDArray[np.int64] | None
    true_x: NDArray[np.float64] | None
    true_y: NDArray[np.float64] | None
    true_z: NDArray[np.float64] | None
    true_px: NDArray[np.float64] | None
    true_py: NDArray[np.float64] | None
    true_pz: NDArray[np.float64] | None
    true_t0: NDArray[np.float64] | None
    source: str | None
    source_row: NDArray[np.int64] | None
    tube_centres: NDArray[np.float64] | None
    metadata: Provenance
    particles: Columns | None
    mvd: EventRows | None
    clusters: EventRows | None

    def __init__(
        self,
        tube_id: ArrayLike,
        offsets: ArrayLike,
        *,
        event_id: ArrayLike | None = None,
        isochrone: ArrayLike | None = None,
        time: ArrayLike | None = None,
        time_fine: ArrayLike | None = None,
        deposit: ArrayLike | None = None,
        particle_id: ArrayLike | None = None,
        true_x: ArrayLike | None = None,
        true_y: ArrayLike | None = None,
        true_z: ArrayLike | None = None,
        true_px: ArrayLike | None = None,
        true_py: ArrayLike | None = None,
        true_pz: ArrayLike | None = None,
        true_t0: ArrayLike | None = None,
        source: Any = None,
        source_row: ArrayLike | None = None,
        tube_centres: ArrayLike | None = None,
        metadata: Any = None,
        particles: Any = None,
        mvd: Any = None,
        clusters: Any = None,
        file_index: ArrayLike | None = None,
    ) -> None:
        given = locals()
        tubes = as_column("tube_id", tube_id, np.int32)
        checked = as_offsets("offsets", offsets, len(tubes), "hits")
        n_events = len(checked) - 1
        if event_id is None:
            ids = read_only(np.arange(n_events, dtype=np.int64))
        else:
            ids = as_column("event_id", event_id, np.int64, n_events)
        fields = vars(self)
        fields.update(ABSENT, tube_id=tubes, offsets=checked, event_id=ids)
        if file_index is not None:
            file_index = as_column("file_index", file_index, np.int32, n_events)
        fields["file_index"] = file_index
        for name in OPTIONAL_COLUMNS:
            if given[name] is not None:
                column = hit_column(name, given[name], len(tubes))
                fields[name] = private(column) if name in FINITE_COLUMNS else column
        fine = None if time is None else fine_times(time, time_fine, len(tubes))
        fields["time_fine"] = private(fine) if fine is not None and fine.any() else None
        fields["metadata"] = as_provenance(metadata)
        fields["particles"] = None if particles is None else as_particles(particles)
        for name, kind in INPUTS.items():
            if (table := given[name]) is not None:
                stream = (self.time, checked) if self.metadata.get("stream") else None
                fields[name] = as_event_rows(kind, table, self.event_id, stream)
        fields["source"] = None if source is None else os.fspath(source)
        fields["tube_centres"] = None if tube_centres is None else _distinct_centres(tube_centres)

    @classmethod
    def from_table(cls, table: Mapping[str, ArrayLike]) -> "Events":
        """Group a table of one row per hit by its `event_id`; other columns are left out.

        Events keep their order, unless the rows of one lie apart: then all are sorted by id.
        """
        for name in ("event_id", "tube_id"):
            if name not in table:
                raise InputError(f"there is no column {name!r}")
        ids = as_column("event_id", table["event_id"], np.int64)
        names = [name for name in (*HIT_COLUMNS, "source_row") if name in table]
        columns = {name: hit_column(name, table[name], len(ids)) for name in names}
        if "time" in table:
            columns["time_fine"] = fine_times(table["time"], table.get("time_fine"), len(ids))
        keys = {"event_id": ids}
        if "file_index" in table:
            keys["file_index"] = as_column("file_index", table["file_index"], np.int32, len(ids))
        warn_of(ignored_columns(map(str, table), HIT_COLUMNS.keys() - columns.keys()))
        if lie_apart(list(keys.values())):
            warn_of(IdRuns(ids).alarms())
            order = np.lexsort(list(keys.values()))
            columns, keys = picked(columns, order), picked(keys, order)
            columns.setdefault("source_row", order)
        offsets = run_offsets(*keys.values())
        grouped: dict[str, Any] = columns | picked(keys, offsets[:-1])
        return cls(offsets=offsets, **grouped)

    @classmethod
    def concatenate(cls, parts: Iterable["Events"]) -> "Events":
        """One batch from several. Ids stay as they are; a column that some lack is NaN there."""
        batches = list(parts)
        if not batches:
            return cls([], [0])
        filled = [batch for batch in batches if batch.n_hits] or batches
        columns: dict[str, Any] = {}
        for name, dtype in HIT_COLUMNS.items():
            pieces = [getattr(batch, name) for batch in filled]
            if all(piece is None for piece in pieces):
                continue
            if name == "particle_id" and any(piece is None for piece in pieces):
                raise InputError("cannot join events that have particle_id with ones that do not")
            columns[name] = np.concatenate(
                [
                    np.full(batch.n_hits, np.nan, dtype) if piece is None else piece
                    for batch, piece in zip(filled, pieces, strict=True)
                ]
            )
        sources = {batch.source for batch in batches}
        source = sources.pop() if len(sources) == 1 else None
        if source is not None or any(batch.source_row is not None for batch in filled):
            columns["source_row"] = np.concatenate([source_rows(batch) for batch in filled])
        if centres := [batch.tube_centres for batch in batches if batch.tube_centres is not None]:
            columns["tube_centres"] = np.concatenate(centres)
        if files := [batch.file_index for batch in batches if batch.file_index is not None]:
            columns["file_index"] = np.concatenate(files)
            if len(columns["file_index"]) != sum(map(len, batches)):
                raise InputError("cannot join events that have a file_index with ones that do not")
        for name in INPUTS:
            columns[name] = join_event_rows([(vars(it)[name], it.event_id) for it in batches])
        return cls(
            offsets=join_offsets([batch.offsets for batch in batches]),
            event_id=np.concatenate([batch.event_id for batch in batches]),
            source=source,
            metadata=joined(batch.metadata for batch in filled),
            particles=join_particles([batch.particles for batch in filled]),
            **columns,
        )

    @property
    def n_hits(self) -> int:
        """The number of rows, repeated tubes included."""
        return len(self.tube_id)

    @property
    def columns(self) -> Columns:
        """The hit columns that are present, by name."""
        return {name: column for name in HIT_COLUMNS if (column := vars(self)[name]) is not None}

    @property
    def tables(self) -> dict[str, EventRows]:
        """The tables that a finder can read beside the straw hits, by name."""
        return {name: rows for name in INPUTS if (rows := vars(self)[name]) is not None}

    def exact_time(self) -> Column:
        """Times that have lost nothing. With `time_fine`, they count from `time_origin`."""
        assert self.time is not None
        if self.time_fine is None:
            return self.time
        return np.asarray(
            self.time - self.time_origin().repeat(np.diff(self.offsets)) + self.time_fine
        )

    def time_origin(self) -> Column:
        """For each event, a whole number of ns: its earliest time, roughly."""
        origin, filled = np.zeros(len(self)), np.diff(self.offsets) > 0
        if self.time is not None and self.time_fine is not None:
            origin[filled] = np.fmin.reduceat(self.time, self.offsets[:-1][filled])
        return np.asarray(np.floor(np.nan_to_num(origin)))

    def to_table(self) -> Columns:
        """One row per hit, with its `event_id`. Empty events have no row."""
        keys = {name: np.repeat(key, np.diff(self.offsets)) for name, key in self._keys().items()}
        return {"event_id": keys.pop("event_id"), **self.columns, **keys}

    def to_awkward(self) -> Any:
        """A record per event: its `event_id`, and a list for each hit column."""
        import awkward as ak

        lists = {name: ak.unflatten(v, np.diff(self.offsets)) for name, v in self.columns.items()}
        return ak.zip({**self._keys(), **lists}, depth_limit=1)

    def to_pandas(self) -> Any:
        """`to_table` as a data frame."""
        return import_extra("pandas", "pandas").DataFrame(self.to_table())

    def replace(self, **changes: Any) -> "Events":
        """A copy with some constructor arguments changed; None removes a column."""
        if "time" in changes:
            changes.setdefault("time_fine", None)
        if "event_id" in changes:
            changes.setdefault("file_index", None)
        if "event_id" in changes or "particle_id" in changes:
            changes.setdefault("particles", None)
        kept = {name: rows for name, rows in self.tables.items() if name not in changes}
        changed = Events(**{**vars(self), **changes, **dict.fromkeys(kept)})
        for name, rows in kept.items():
            rows = rows.without("particle_id") if "particle_id" in changes else rows
            vars(changed)[name] = rows.regrouped(self.offsets, changed.offsets, changed.event_id)
        return changed

    def by_id(self, event_id: ArrayLike) -> "Events":
        """The event with this id, or those with these."""
        return self[positions_with_ids(self.event_id, event_id, "the hits")]

    def __len__(self) -> int:
        return len(self.event_id)

    def __getitem__(self, index: Any) -> "Events":
        """The events at these positions (not ids), as a batch: one, a slice, a list or a mask."""
        chosen = positions_of(index, len(self), "event")
        rows: Column | slice
        if isinstance(chosen, slice):
            rows = slice(self.offsets[chosen.start], self.offsets[chosen.stop])
            offsets = self.offsets[chosen.start : chosen.stop + 1] - rows.start
        else:
            rows, offsets = rows_of_groups(self.offsets, chosen)
        source_row = None if self.source_row is None else self.source_row[rows]
        if source_row is None and self.source is not None:
            if not isinstance(rows, slice):
                source_row = rows
            elif rows.start:
                source_row = np.arange(rows.start, rows.stop)
        columns: dict[str, Any] = picked(self.columns, rows) | picked(self._keys(), chosen)
        columns |= {name: table.of_events(chosen) for name, table in self.tables.items()}
        return Events(
            offsets=offsets,
            source=self.source,
            metadata=self.metadata,
            particles=self.particles,
            source_row=source_row,
            tube_centres=self.tube_centres,
            **columns,
        )

    def __iter__(self) -> Iterator["Events"]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        """The same hits, which tell a finder the same, wherever they came from. NaN equals NaN."""
        if not isinstance(other, Events):
            return NotImplemented
        return same_columns(self._compared(), other._compared()) and (
            not self.n_hits or steer_alike(self.metadata, other.metadata)
        )

    def __repr__(self) -> str:
        size = f"{counted(len(self), 'event')}, {counted(self.n_hits, 'hit')}"
        tables = (counted(it.offsets[-1], it.kind.label[:-1]) for it in self.tables.values())
        return f"<Events: {'; '.join([size, ', '.join(self.columns), *tables])}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Events, **vars(self)), ()

    def _compared(self) -> Columns:
        columns = {**self._keys(), "offsets": self.offsets, **self.columns}
        for name, rows in self.tables.items():
            if rows.offsets[-1]:
                columns |= {f"{name} {n}": v for n, v in {**rows, "offsets": rows.offsets}.items()}
        return columns

    def _keys(self) -> Columns:
        files = {} if self.file_index is None else {"file_index": self.file_index}
        return {"event_id": self.event_id, **files}


def source_rows(events: Events) -> Column:
    """Their `source_row`, also where that is None."""
    return np.arange(events.n_hits) if events.source_row is None else events.source_row


def _distinct_centres(values: ArrayLike) -> Column:
    centres = np.asarray(values, np.float64)
    if centres.ndim != 2 or centres.shape[1] != 4:
        raise InputError(f"tube_centres must have rows of (tube id, x, y, z), not {centres.shape}")
    ids = as_column("tube_centres", centres[:, 0], np.int32)
    if not (ids[1:] > ids[:-1]).all():
        centres = centres[np.unique(ids, return_index=True)[1]]
    return private(centres)
