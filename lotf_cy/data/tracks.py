"""Reconstructed tracks, as flat columns with two levels of offsets."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.columns import (
    Column,
    Columns,
    Frozen,
    FrozenColumns,
    as_column,
    as_offsets,
    has_repeats,
    join_offsets,
    lie_apart,
    matching_rows,
    offsets_from_counts,
    owners,
    picked,
    read_only,
    rows_of_groups,
    run_offsets,
    same_columns,
)
from lotf_cy.data.foreign import as_table, foreign_table
from lotf_cy.data.parameters import (
    COUNTS,
    COVARIANCE,
    HIT_VALUES,
    OPTIONAL,
    PARAMETER_COLUMNS,
    PERIGEE,
)
from lotf_cy.data.provenance import Provenance, agreed, as_provenance
from lotf_cy.data.selection import positions_of, positions_with_ids
from lotf_cy.data.tables import HELD, OUTPUTS, PARAMETERS, TableKind, output_kind
from lotf_cy.errors import InputError, import_extra
from lotf_cy.text import counted

HIT_TYPES: dict[str, type[np.generic]] = {
    "tube_id": np.int32,
    **dict.fromkeys(HIT_VALUES, np.float32),
    **dict.fromkeys(("row", "source_row"), np.int64),
}
TRACK_COLUMNS = ("event_id", "track_id", *list(HIT_TYPES)[:4])  # which every release has written
STORED_COLUMNS = [n for n in ("file_index", *TRACK_COLUMNS[:2], *HIT_TYPES) if n != "source_row"]
TRACK_KEYS = ("file_index", "event_id", "track_id")
AWKWARD_NAMES = {"theta": "theta0"}
ATTRIBUTE = "lotf"  # under which an array or a frame carries the metadata
DERIVED: dict[str, Callable[["Tracks"], Column]] = {
    "px": lambda tracks: tracks.pt * np.cos(tracks.phi),
    "py": lambda tracks: tracks.pt * np.sin(tracks.phi),
    "p": lambda tracks: np.hypot(tracks.pt, tracks.pz),
    "theta": lambda tracks: np.arctan2(tracks.pt, tracks.pz),  # where no parameter has it
    "eta": lambda tracks: -np.log(np.tan(tracks.theta / 2)),
}

# Gives a module of lotf_cy.physics by its name. The package lends it, as that part builds on this.
PHYSICS: list[Callable[[str], ModuleType]] = []


class VertexFit(NamedTuple):
    """`vertices` has a row for each group of tracks, and `tracks` one for each of their members."""

    vertices: Columns
    tracks: Columns


class Tracks(Frozen):
    """The tracks of a batch of events.

    Event i has the tracks `event_offsets[i]:event_offsets[i + 1]`, and track j has the hits
    `offsets[j]:offsets[j + 1]`, in order along it.

    Per event: `event_id`, and `file_index` if the events came from several files.
    Per track: `track_id`, `n_hits`, and the `parameters`, which are attributes too (`tracks.pt`).
    Per hit: `tube_id`, `x`, `y`, `z`, and `row`, its row in what the finder was given (None if
    unknown). `source_row` is its row in the file that those events came from, if that is another.
    `mvd` has the `x`, `y` and `z` of the tracks' MVD hits, of which each has `n_mvd`, from the
    inside out; it is None if the finder was given none. `metadata` describes that finder, if known.
    `clusters` likewise has the calorimeter's clusters that they took, at most one each.
    `px`, `py`, `p`, `theta` and `eta` follow from the parameters.
    """

    event_id: NDArray[np.int64]
    event_offsets: NDArray[np.int64]
    file_index: NDArray[np.int32] | None
    track_id: NDArray[np.int32]
    offsets: NDArray[np.int64]
    parameters: Columns
    tube_id: NDArray[np.int32]
    x: NDArray[np.float32]
    y: NDArray[np.float32]
    z: NDArray[np.float32]
    row: NDArray[np.int64] | None
    source_row: NDArray[np.int64] | None
    mvd: Columns | None
    clusters: Columns | None
    hit_residuals: Columns | None
    end_states: Columns | None
    equations: Columns | None
    metadata: Provenance

    def __init__(
        self,
        *,
        event_id: ArrayLike,
        event_offsets: ArrayLike,
        offsets: ArrayLike,
        tube_id: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        z: ArrayLike,
        row: ArrayLike | None = None,
        source_row: ArrayLike | None = None,
        track_id: ArrayLike | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
        file_index: ArrayLike | None = None,
        metadata: Any = None,
        mvd: Mapping[str, ArrayLike] | None = None,
        **others: Any,
    ) -> None:
        given = locals() | others
        for name in others.keys() - HIT_TYPES.keys() - HELD.keys():
            raise TypeError(f"Tracks got an unexpected keyword argument {name!r}")
        tubes = as_column("tube_id", tube_id, np.int32)
        by_track = as_offsets("offsets", offsets, len(tubes), "hits")
        n_tracks = len(by_track) - 1
        by_event = as_offsets("event_offsets", event_offsets, n_tracks, "tracks")
        n_events = len(by_event) - 1
        if track_id is None:
            first = np.repeat(by_event[:-1], by_event[1:] - by_event[:-1])
            track_id = (np.arange(n_tracks) - first).astype(np.int32)
        if file_index is not None:
            file_index = as_column("file_index", file_index, np.int32, n_events)
        vars(self).update(
            event_id=as_column("event_id", event_id, np.int64, n_events),
            event_offsets=by_event,
            file_index=file_index,
            track_id=as_column("track_id", track_id, np.int32, n_tracks),
            offsets=by_track,
            parameters=FrozenColumns(
                (name, as_column(name, values, PARAMETER_COLUMNS.get(name, np.float64), n_tracks))
                for name, values in (parameters or {}).items()
            ),
            metadata=as_provenance(metadata),
        )
        for name, dtype in HIT_TYPES.items():
            if given.get(name) is not None or name in TRACK_COLUMNS:
                vars(self)[name] = as_column(name, given[name], dtype, len(tubes))
        for name, kind in HELD.items():
            if given.get(name) is not None:
                vars(self)[name] = self._checked_rows(kind, given[name])

    @classmethod
    def unchecked(cls, columns: dict[str, Any], events: Any, metadata: Provenance) -> "Tracks":
        """Internal: of the finder's read-only columns, as the checks outlast an event."""
        tracks = cls.__new__(cls)
        vars(tracks).update(
            columns, event_id=events.event_id, file_index=events.file_index, metadata=metadata
        )
        return tracks

    @classmethod
    def from_table(cls, table: Mapping[str, ArrayLike]) -> "Tracks":
        """Group a table or data frame of one row per hit, as `to_table` makes it.

        Events and tracks keep their order, unless the rows of one lie apart: then all are sorted.
        """
        if missing := [name for name in TRACK_COLUMNS if name not in table]:
            raise InputError(f"there is no column {missing[0]!r}")
        keys = [name for name in TRACK_KEYS if name in table]
        size = len(as_column("event_id", table["event_id"], np.int64))
        columns = {
            name: as_column(name, table[name], HIT_TYPES.get(name, np.int64), size)
            for name in STORED_COLUMNS
            if name in table
        }
        if any(lie_apart([columns[name] for name in level]) for level in (keys, keys[:-1])):
            order = np.lexsort([columns[name] for name in reversed(keys)])
            columns = picked(columns, order)
        offsets = run_offsets(*(columns[name] for name in keys))
        ids = {name: columns.pop(name)[offsets[:-1]] for name in keys}
        track_id = ids.pop("track_id")
        event_offsets = run_offsets(*ids.values())
        grouped: dict[str, Any] = columns | {n: v[event_offsets[:-1]] for n, v in ids.items()}
        return cls(event_offsets=event_offsets, offsets=offsets, track_id=track_id, **grouped)

    @classmethod
    def concatenate(cls, parts: Iterable["Tracks"]) -> "Tracks":
        """One batch from several. Ids and rows stay as they are."""
        batches = list(parts)
        if not batches:
            return cls.from_table(dict.fromkeys(TRACK_COLUMNS, ()))
        if len(batches) == 1:
            return batches[0]
        names = {name: None for batch in batches for name in batch.parameters}.keys()
        if any(names - batch.parameters.keys() - OPTIONAL - {"t0_fine"} for batch in batches):
            raise InputError("cannot join tracks that have different parameters")
        columns: dict[str, Any] = {}
        for name in STORED_COLUMNS:
            pieces = [getattr(batch, name) for batch in batches]
            if all(piece is None for piece in pieces):
                continue
            if name in HIT_VALUES:
                pieces = [vars(b).get(name, np.full(len(b.tube_id), np.nan)) for b in batches]
            if all(piece is not None for piece in pieces):
                columns[name] = np.concatenate(pieces)
            elif name == "file_index":
                raise InputError("cannot join tracks that have a file_index with ones that do not")
        if "row" in columns and any(batch.source_row is not None for batch in batches):
            pieces = [batch.in_source_rows().row for batch in batches]
            columns["source_row"] = np.concatenate(pieces)
        for name, kind in HELD.items():
            tables = [rows for batch in batches if (rows := getattr(batch, name)) is not None]
            lacking = [batch for batch in batches if len(batch) and getattr(batch, name) is None]
            if tables and not any(
                kind.kept or np.any(batch.parameters.get(kind.count, 0) > 0) for batch in lacking
            ):
                columns[name] = kind.joined(tables)
        return cls(
            event_offsets=join_offsets([batch.event_offsets for batch in batches]),
            offsets=join_offsets([batch.offsets for batch in batches]),
            parameters={
                name: np.concatenate(
                    [
                        b.parameters.get(name, np.full(len(b), 0 if name == "t0_fine" else np.nan))
                        for b in batches
                    ]
                )
                for name in names
            },
            metadata=agreed(batch.metadata for batch in [*filter(len, batches)] or batches),
            **columns,
        )

    @property
    def n_events(self) -> int:
        return len(self.event_id)

    @property
    def n_hits(self) -> NDArray[np.int64]:
        """The number of hits of each track."""
        return np.diff(self.offsets)

    @property
    def mvd_offsets(self) -> NDArray[np.int64]:
        """Track j has the rows `mvd_offsets[j]:mvd_offsets[j + 1]` of `mvd`."""
        return self.offsets_of(HELD["mvd"])

    def hit_columns(self) -> Columns:
        """Internal: those that are present, by name."""
        return {name: column for name in HIT_TYPES if (column := vars(self).get(name)) is not None}

    def shown_parameters(self) -> Columns:
        """Internal: without those that only count the rows of tables that were asked for."""
        return {name: column for name, column in self.parameters.items() if name not in COUNTS}

    def held_tables(self) -> dict[str, Columns]:
        """Internal: those that are present, by their attribute."""
        return {name: rows for name in HELD if (rows := vars(self).get(name)) is not None}

    def covariance(self) -> NDArray[np.float64]:
        """A 5 x 5 matrix for each track, of d0, z0, phi, theta and q/p; NaN where it is unknown."""
        if COVARIANCE[0] not in self.parameters:
            raise InputError("these tracks have no covariance; the preset 'precise' gives one")
        matrices = np.empty((len(self), len(PERIGEE), len(PERIGEE)))
        for name, i, j in zip(COVARIANCE, *np.triu_indices(len(PERIGEE)), strict=True):
            matrices[:, i, j] = matrices[:, j, i] = self.parameters.get(name, np.nan)
        return matrices

    def to_table(self) -> Columns:
        """One row per hit of a track."""
        hits = {name: v for name, v in self.hit_columns().items() if name != "source_row"}
        return self._with_ids(hits, self.offsets)

    def table(self, name: str) -> Columns:
        """One of the tables that can be written beside the tracks, such as "parameters"."""
        kind = output_kind(name)
        if kind is PARAMETERS:
            return self.parameter_table()
        self.require(name)
        if kind.count:
            rows = getattr(self, kind.held_as) or kind.no_rows()
            return self._with_ids(rows, self.offsets_of(kind))
        made = PHYSICS[0](name).table_of(self)
        return dict(made | kind.checked(made))

    def require(self, table: str) -> None:
        """Internal: that the finder has kept what this table needs."""
        kind = OUTPUTS[table]
        kept = table if kind.kept and kind.count else kind.kept
        if kept and len(self) and getattr(self, OUTPUTS[kept].held_as) is None:
            raise InputError(
                f"these tracks have no {kept}; TrackFinder(preset='precise',"
                f" tables={table!r}) keeps them, and --with {kept} writes them"
            )
        if kept and len(self) and not kind.count and "mass" not in self.parameters:
            raise InputError(f"the table {table} needs the tracks' parameters too")

    def parameter_table(self) -> Columns:
        """One row per track."""
        known = {n: self.parameters[n] for n in PARAMETER_COLUMNS if n in self.parameters}
        columns = {"n_hits": self.n_hits, **known, **self.shown_parameters()}
        return self._with_ids(columns, np.arange(len(self) + 1))

    def mvd_table(self) -> Columns:
        """One row per MVD hit of a track."""
        return self.table("mvd_tracks")

    def vertices(self) -> Columns:
        """One row per interaction on whose vertex at least two tracks with MVD hits agree."""
        return self.table("vertices")

    def v0s(self, *, pointing: bool | None = None) -> Columns:
        """One row per candidate for a K0S, lambda or anti-lambda that decayed into two tracks.

        With `pointing`, the mother must come from the target. It defaults to `v0_pointing`.
        """
        made: Columns = PHYSICS[0]("v0s").table_of(self, pointing)
        return made

    def cluster_tracks(self) -> Columns:
        """One row per track that has a cluster in the calorimeter, with its place and energy."""
        return self.table("cluster_tracks")

    def unmatched_clusters(self, clusters: Any) -> Columns:
        """Those that none of these tracks took, of Events that have clusters, or of their table."""
        made: Columns = PHYSICS[0]("clusters").unmatched(self, clusters)
        return made

    def fit_vertices(self, groups: Any = None, masses: Any = None) -> "VertexFit":
        """A vertex for each group, which lists positions of tracks; by default, one for all.

        `masses` are in GeV/c², or names such as "pion": one for all tracks, or one for each place
        in a group. By default each track keeps its own. What cannot be fitted is NaN.
        """
        fit: VertexFit = PHYSICS[0]("vertexing").fit_vertices(self, groups, masses)
        return fit

    def residuals(self) -> Columns:
        """One row per straw hit of a track, with its residual against a fit of the other hits."""
        return self.table("residuals")

    def states(self) -> Columns:
        """Rows for a track's first and last hit, from its fit without the interaction point."""
        return self.table("states")

    def exits(self) -> Columns:
        """One row per track that crosses the setting `exit_radius` outwards."""
        return self.table("exits")

    def extrapolate(
        self,
        *,
        radius: ArrayLike | None = None,
        plane: tuple[ArrayLike, ArrayLike] | None = None,
        point: ArrayLike | None = None,
        start: str | Mapping[str, ArrayLike] = "nearest",
    ) -> Columns:
        """One row per track: its state at a target, through the material; NaN if it misses that.

        The target is a cylinder of this `radius` about the beam, a `plane` given by a point and a
        normal, or the closest approach to a `point`. Each is in cm, for all tracks or for each.
        `start` is "perigee", "first", "last", or an earlier result. "nearest" takes the nearer of
        the first and the last hit, or the perigee of a track that has no states.
        """
        made: Columns = PHYSICS[0]("extrapolation").extrapolate(self, radius, plane, point, start)
        return self._with_ids(made, np.arange(len(self) + 1))

    def to_awkward(self) -> Any:
        """A record per event, with a list of `tracks`, each with its parameters and `hits`.

        The tracks are momenta for the package `vector`. That takes `pz` or `theta` but not both, so
        the fit's is called `theta0` here.
        """
        import awkward as ak

        table = {AWKWARD_NAMES.get(n, n): column for n, column in self.parameter_table().items()}
        hits = {name: v for name, v in self.hit_columns().items() if name != "source_row"}
        lists = {"hits": ak.unflatten(ak.zip(hits), self.n_hits)}
        for held, rows in self.held_tables().items():
            lists[held] = ak.unflatten(ak.zip(dict(rows)), np.diff(self.offsets_of(HELD[held])))
        known = self.shown_parameters().keys()
        is_momentum = {"pt", "phi", "pz"} <= known <= PARAMETER_COLUMNS.keys()
        name = ("Momentum4D" if "mass" in table else "Momentum3D") if is_momentum else None
        tracks = ak.unflatten(ak.zip(table | lists, 1, with_name=name), np.diff(self.event_offsets))
        events = {**self._keys(), "tracks": tracks}
        return ak.zip(events, depth_limit=1, attrs={ATTRIBUTE: dict(self.metadata)})

    def to_pandas(self, *, parameters: bool = False) -> Any:
        """`to_table`, or else `parameter_table`, as a data frame."""
        frame = import_extra("pandas", "pandas").DataFrame(
            self.parameter_table() if parameters else self.to_table()
        )
        frame.attrs[ATTRIBUTE] = dict(self.metadata)
        return frame

    def replace(self, **changes: Any) -> "Tracks":
        """A copy with some constructor arguments changed. New rows replace `source_row` too."""
        if "row" in changes:
            changes.setdefault("source_row", None)
        for name, kind in HELD.items():
            if "parameters" in changes and kind.count not in (changes["parameters"] or ()):
                changes.setdefault(name, None)
        return Tracks(**{**vars(self), **changes})

    def in_source_rows(self) -> "Tracks":
        """The same tracks, whose `row` is the row in the file or frame that the hits came from."""
        return self if self.source_row is None else self.replace(row=self.source_row)

    def by_id(self, event_id: ArrayLike) -> "Tracks":
        """The tracks of the event with this id, or of those with these."""
        return self.of_events(positions_with_ids(self.event_id, event_id, "the tracks"))

    def of_events(self, index: Any) -> "Tracks":
        """The tracks of the events at these positions, as `events[index]` picks them."""
        events = np.arange(self.n_events)[positions_of(index, self.n_events, "event")]
        return self._part(events, *rows_of_groups(self.event_offsets, events))

    def columns_of(self, tracks: Column) -> dict[str, Any]:
        """Internal: the constructor's arguments for these tracks, but for their events and ids."""
        hits, offsets = rows_of_groups(self.offsets, tracks)
        columns = {"offsets": offsets, "parameters": picked(self.parameters, tracks)}
        for name, rows in self.held_tables().items():
            columns[name] = picked(rows, rows_of_groups(self.offsets_of(HELD[name]), tracks)[0])
        return columns | picked(self.hit_columns(), hits)

    def __len__(self) -> int:
        return len(self.track_id)

    def __getitem__(self, index: Any) -> "Tracks":
        """Some tracks, by a position, a slice, a list, a mask, or a table with their ids.

        They stay in their events, and so in the order of those. All events stay, so that a cut can
        be scored; a single position keeps only its own.
        """
        if (table := foreign_table(index)) is not None and table.names:
            index = self._listed_in(index)
        chosen = positions_of(index, len(self), "track")
        if isinstance(chosen, slice):
            chosen = np.arange(chosen.start, chosen.stop)
        event = np.searchsorted(self.event_offsets, chosen, "right") - 1
        if isinstance(index, int | np.integer):
            return self._part(event, chosen, np.array([0, 1]))
        if has_repeats(chosen):
            raise InputError("a track can be picked only once, as its id must stay its own")
        event_offsets = offsets_from_counts(np.bincount(event, minlength=self.n_events))
        return self._part(slice(None), chosen[np.argsort(event, kind="stable")], event_offsets)

    def __iter__(self) -> Iterator["Tracks"]:
        return map(self.__getitem__, range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name in HIT_TYPES or name in HELD:
            return None
        parameters: Columns = vars(self).get("parameters", {})
        if name in parameters:
            return parameters[name]
        if name in DERIVED and all(needed in parameters for needed in ("pt", "pz", "phi")):
            with np.errstate(all="ignore"):
                return read_only(DERIVED[name](self))
        raise AttributeError(f"these tracks have no {name!r}")

    def __dir__(self) -> list[str]:
        derived = DERIVED if "pt" in self.parameters else ()
        return [*{*super().__dir__(), *HIT_TYPES, *HELD}, *self.parameters, *derived]

    def __eq__(self, other: object) -> bool:
        """The same tracks and parameters, whichever rows they came from. NaN equals NaN."""
        if not isinstance(other, Tracks):
            return NotImplemented
        flat = dict.fromkeys(("parameters", "row", "source_row", "metadata", *HELD))
        ours, theirs = self.held_tables(), other.held_tables()
        return (
            same_columns(vars(self) | flat, vars(other) | flat)
            and same_columns(self.shown_parameters(), other.shown_parameters())
            and all(same_columns(ours[name], theirs[name]) for name in ours.keys() & theirs.keys())
        )

    def __repr__(self) -> str:
        return (
            f"<Tracks: {counted(len(self), 'track')} with {counted(len(self.tube_id), 'hit')}"
            f" in {counted(self.n_events, 'event')}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Tracks, **vars(self)), ()

    def _listed_in(self, table: Any) -> Column:
        own = self.parameter_table()
        names = [name for name in TRACK_KEYS if name in own]
        given = as_table(table, names, "the table of tracks")
        if missing := [name for name in names if name not in given]:
            raise InputError(f"a table picks tracks by their ids, but has no column {missing[0]!r}")
        keys = [as_column(name, given[name], np.int64) for name in names]
        rows = matching_rows([own[name] for name in names], keys)
        if (absent := rows < 0).any():
            event, track = (key[absent.argmax()] for key in keys[-2:])
            raise InputError(f"there is no track {track} in event {event}")
        return np.unique(rows)

    def _part(self, events: Column | slice, tracks: Column, event_offsets: Column) -> "Tracks":
        columns: dict[str, Any] = picked(self._keys(), events) | self.columns_of(tracks)
        return Tracks(
            **columns,
            event_offsets=event_offsets,
            track_id=self.track_id[tracks],
            metadata=self.metadata,
        )

    def _keys(self) -> Columns:
        files = {} if self.file_index is None else {"file_index": self.file_index}
        return {"event_id": self.event_id, **files}

    def with_ids_of(self, tracks: ArrayLike, own: Iterable[str], columns: Columns) -> Columns:
        """Internal: a table whose rows belong to these tracks, with the ids of their events."""
        rows = np.asarray(tracks, np.int64)
        keys = picked(self._keys(), owners(self.event_offsets)[rows])
        ids = {name: getattr(self, name)[rows] for name in own}
        return {"event_id": keys.pop("event_id"), **ids, **columns, **keys}

    def _with_ids(self, columns: Columns, offsets: Column) -> Columns:
        """A table of which `offsets` give each track's rows."""
        per_event = np.diff(offsets[self.event_offsets])
        keys = {name: np.repeat(key, per_event) for name, key in self._keys().items()}
        track_id = np.repeat(self.track_id, np.diff(offsets))
        return {"event_id": keys.pop("event_id"), "track_id": track_id, **columns, **keys}

    def offsets_of(self, kind: TableKind) -> NDArray[np.int64]:
        """Internal: of each track's rows in a table that they hold."""
        is_held = kind.held_as in self.held_tables()
        return _counted(kind, self.parameters[kind.count] if is_held else np.zeros(len(self)))

    def _checked_rows(self, kind: TableKind, rows: Mapping[str, ArrayLike]) -> Columns:
        if kind.count not in self.parameters:
            raise InputError(f"the tracks' {kind.label} need the parameter {kind.count}")
        size = _counted(kind, self.parameters[kind.count])[-1]
        columns = kind.checked(rows)
        return FrozenColumns((n, as_column(n, v, v.dtype, size)) for n, v in columns.items())


def _counted(kind: TableKind, counts: Column) -> NDArray[np.int64]:
    return offsets_from_counts(as_column(kind.count, np.nan_to_num(counts).clip(min=0), np.int32))
