"""Reconstructed tracks, as flat columns with two levels of offsets."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.columns import (
    Column,
    Columns,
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
from lotf_cy.data.parameters import COVARIANCE, OPTIONAL, PARAMETER_COLUMNS, PERIGEE
from lotf_cy.data.provenance import Provenance, agreed, as_provenance
from lotf_cy.data.selection import positions_of, positions_with_ids
from lotf_cy.data.vertices import fit_vertices
from lotf_cy.errors import InputError, import_extra
from lotf_cy.text import counted

TRACK_COLUMNS = ("event_id", "track_id", "tube_id", "x", "y", "z")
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


class Tracks:
    """The tracks of a batch of events.

    Event i has the tracks `event_offsets[i]:event_offsets[i + 1]`, and track j has the hits
    `offsets[j]:offsets[j + 1]`, in order along it.

    Per event: `event_id`, and `file_index` if the events came from several files.
    Per track: `track_id`, `n_hits`, and the `parameters`, which are attributes too (`tracks.pt`).
    Per hit: `tube_id`, `x`, `y`, `z`, and `row`, its row in what the finder was given (None if
    unknown). `source_row` is its row in the file that those events came from, if that is another.
    `mvd` has the `x`, `y` and `z` of the tracks' MVD hits, of which each has `n_mvd`, from the
    inside out; it is None if the finder was given none. `metadata` describes that finder, if known.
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
    ) -> None:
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
            tube_id=tubes,
            x=as_column("x", x, np.float32, len(tubes)),
            y=as_column("y", y, np.float32, len(tubes)),
            z=as_column("z", z, np.float32, len(tubes)),
            row=None if row is None else as_column("row", row, np.int64, len(tubes)),
            source_row=None
            if source_row is None
            else as_column("source_row", source_row, np.int64, len(tubes)),
        )
        vars(self)["mvd"] = None if mvd is None else _checked_mvd(mvd, self.parameters)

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
            name: as_column(name, table[name], np.float32 if name in "xyz" else np.int64, size)
            for name in (*TRACK_COLUMNS, "row", "file_index")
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
            return cls(event_id=[], event_offsets=[0], offsets=[0], tube_id=[], x=[], y=[], z=[])
        if len(batches) == 1:
            return batches[0]
        names = {name: None for batch in batches for name in batch.parameters}.keys()
        if any(names - batch.parameters.keys() - OPTIONAL - {"t0_fine"} for batch in batches):
            raise InputError("cannot join tracks that have different parameters")
        columns = {}
        for name in ("event_id", "file_index", "track_id", "tube_id", "x", "y", "z", "row"):
            pieces = [getattr(batch, name) for batch in batches]
            if all(piece is not None for piece in pieces):
                columns[name] = np.concatenate(pieces)
            elif name == "file_index" and any(piece is not None for piece in pieces):
                raise InputError("cannot join tracks that have a file_index with ones that do not")
        if "row" in columns and any(batch.source_row is not None for batch in batches):
            pieces = [batch.in_source_rows().row for batch in batches]
            columns["source_row"] = np.concatenate(pieces)
        with_mvd = [batch.mvd for batch in batches if batch.mvd is not None]
        mvd = {axis: np.concatenate([t[axis] for t in with_mvd]) for axis in "xyz" if with_mvd}
        if any(b.mvd is None and np.any(b.parameters.get("n_mvd", 0) > 0) for b in batches):
            mvd = {}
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
            mvd=mvd or None,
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
        return _mvd_offsets({} if self.mvd is None else self.parameters, len(self))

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
        hits_per_event = np.diff(self.offsets[self.event_offsets])
        table: Columns = {
            "event_id": np.repeat(self.event_id, hits_per_event),
            "track_id": np.repeat(self.track_id, self.n_hits),
            "tube_id": self.tube_id,
            "x": self.x,
            "y": self.y,
            "z": self.z,
        }
        if self.row is not None:
            table["row"] = self.row
        return table | self._file_column(hits_per_event)

    def parameter_table(self) -> Columns:
        """One row per track."""
        tracks_per_event = np.diff(self.event_offsets)
        return {
            "event_id": np.repeat(self.event_id, tracks_per_event),
            "track_id": self.track_id,
            "n_hits": self.n_hits,
            **{
                name: self.parameters[name] for name in PARAMETER_COLUMNS if name in self.parameters
            },
            **self.parameters,
            **self._file_column(tracks_per_event),
        }

    def mvd_table(self) -> Columns:
        """One row per MVD hit of a track."""
        offsets = self.mvd_offsets
        per_event = np.diff(offsets[self.event_offsets])
        return {
            "event_id": np.repeat(self.event_id, per_event),
            "track_id": np.repeat(self.track_id, np.diff(offsets)),
            **(self.mvd or dict.fromkeys("xyz", np.empty(0, np.float32))),
            **self._file_column(per_event),
        }

    def vertices(self) -> Columns:
        """One row per interaction on whose vertex at least two tracks with MVD hits agree."""
        if not self.parameters.keys() >= {*PERIGEE[:4], *COVARIANCE, "n_mvd"}:
            raise InputError("a vertex needs the parameters of the preset 'precise'")
        settings, event = self.metadata.get("settings", {}), owners(self.event_offsets)
        return fit_vertices(self.parameter_table(), event, self.covariance(), settings)

    def to_awkward(self) -> Any:
        """A record per event, with a list of `tracks`, each with its parameters and `hits`.

        The tracks are momenta for the package `vector`. That takes `pz` or `theta` but not both, so
        the fit's is called `theta0` here.
        """
        import awkward as ak

        def present(*names: str) -> dict[str, Any]:
            return {name: value for name in names if (value := getattr(self, name)) is not None}

        table = {AWKWARD_NAMES.get(n, n): column for n, column in self.parameter_table().items()}
        lists = {
            "hits": ak.unflatten(ak.zip(present("tube_id", "x", "y", "z", "row")), self.n_hits)
        }
        if self.mvd is not None:
            lists["mvd"] = ak.unflatten(ak.zip(dict(self.mvd)), np.diff(self.mvd_offsets))
        is_momentum = {"pt", "phi", "pz"} <= self.parameters.keys() <= PARAMETER_COLUMNS.keys()
        name = ("Momentum4D" if "mass" in table else "Momentum3D") if is_momentum else None
        tracks = ak.unflatten(ak.zip(table | lists, 1, with_name=name), np.diff(self.event_offsets))
        events = {**present("event_id", "file_index"), "tracks": tracks}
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
        if "parameters" in changes and "n_mvd" not in (changes["parameters"] or ()):
            changes.setdefault("mvd", None)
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

    def __getattr__(self, name: str) -> Column:
        parameters: Columns = vars(self).get("parameters", {})
        if name in parameters:
            return parameters[name]
        if name in DERIVED and all(needed in parameters for needed in ("pt", "pz", "phi")):
            with np.errstate(all="ignore"):
                return read_only(DERIVED[name](self))
        raise AttributeError(f"these tracks have no {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.parameters, *(DERIVED if "pt" in self.parameters else ())]

    def __eq__(self, other: object) -> bool:
        """The same tracks and parameters, whichever rows they came from. NaN equals NaN."""
        if not isinstance(other, Tracks):
            return NotImplemented
        flat = dict.fromkeys(("parameters", "row", "source_row", "metadata", "mvd"))
        return (
            same_columns(vars(self) | flat, vars(other) | flat)
            and same_columns(self.parameters, other.parameters)
            and (self.mvd is None or other.mvd is None or same_columns(self.mvd, other.mvd))
        )

    def __repr__(self) -> str:
        return (
            f"<Tracks: {counted(len(self), 'track')} with {counted(len(self.tube_id), 'hit')}"
            f" in {counted(self.n_events, 'event')}>"
        )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("Tracks cannot be changed; replace() makes a changed copy")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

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
        def of(names: Iterable[str], chosen: Column | slice) -> dict[str, Any]:
            return {n: column[chosen] for n in names if (column := getattr(self, n)) is not None}

        hits, offsets = rows_of_groups(self.offsets, tracks)
        return Tracks(
            **of(("event_id", "file_index"), events),
            **of(("tube_id", "x", "y", "z", "row", "source_row"), hits),
            event_offsets=event_offsets,
            offsets=offsets,
            track_id=self.track_id[tracks],
            parameters=picked(self.parameters, tracks),
            mvd=self.mvd and picked(self.mvd, rows_of_groups(self.mvd_offsets, tracks)[0]),
            metadata=self.metadata,
        )

    def _file_column(self, rows_per_event: Column) -> Columns:
        if self.file_index is None:
            return {}
        return {"file_index": np.repeat(self.file_index, rows_per_event)}


def _mvd_offsets(parameters: Columns, n_tracks: int) -> NDArray[np.int64]:
    counts = np.nan_to_num(parameters.get("n_mvd", np.zeros(n_tracks)))
    return offsets_from_counts(as_column("n_mvd", counts.clip(min=0), np.int32))


def _checked_mvd(mvd: Mapping[str, ArrayLike], parameters: Columns) -> Columns:
    if "n_mvd" not in parameters or any(axis not in mvd for axis in "xyz"):
        raise InputError("the tracks' MVD hits need x, y and z, and the parameter n_mvd")
    size = _mvd_offsets(parameters, 0)[-1]
    return FrozenColumns((axis, as_column(axis, mvd[axis], np.float32, size)) for axis in "xyz")
