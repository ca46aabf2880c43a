"""Reading and writing hits."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.data.conversion import as_events
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files import layouts, trackml
from lotf_cy.files.atomic import PathLike
from lotf_cy.files.flat import FlatSource
from lotf_cy.files.formats import input_format, open_table
from lotf_cy.files.jagged import Companion, JaggedSource
from lotf_cy.files.pandaroot import SimulatedPoints
from lotf_cy.files.sources import HitSource
from lotf_cy.files.tables import MIN_BLOCK_ROWS, Table
from lotf_cy.files.writer import at_least_one, table_writers

CHUNK_HITS = 1 << 18


@dataclass(frozen=True)
class HitFile:
    """Where hits are and how to read them. `skipped` names columns that are not needed."""

    path: PathLike
    truth: PathLike | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    tree: str | None = None
    skipped: frozenset[str] = frozenset()

    @contextmanager
    def open(self) -> Iterator[HitSource]:
        layouts.check_mapping(self.columns)
        path = Path(self.path)
        skipped = self.skipped | {name for name, theirs in self.columns.items() if not theirs}
        kind = input_format(path)
        if self.tree is not None and kind != "root":
            raise InputError(f"{self.path}: only ROOT files have trees")
        with ExitStack() as stack:
            if kind in ("folder", "zip") or self._is_trackml_member():
                self._refuse_truth()
                yield stack.enter_context(trackml.open_trackml(path, self.columns, skipped))
            else:
                known = layouts.known_names(self.columns)
                table = stack.enter_context(open_table(self.path, known, self.tree))
                yield self._source(table, skipped, stack)

    def _source(self, table: Table, skipped: frozenset[str], stack: ExitStack) -> HitSource:
        table.expect("hits")
        layout = layouts.recognise(table, self.columns)
        wanted = layouts.select(table, layout, self.columns, skipped)
        is_jagged = "tube_id" in wanted and table.holds_lists(wanted["tube_id"])
        for name in ("tube_id",) if is_jagged else ("tube_id", "event_id"):
            if name not in wanted:
                raise table.lacks([name], layouts.ADVICE.format(name))
        if self.truth is None:
            wanted.pop("point", None)
        elif "point" not in wanted or not is_jagged:
            self._refuse_truth()
        if not is_jagged:
            if lists := list(filter(table.holds_lists, wanted.values())):
                raise InputError(f"{table.label}: {lists[0]} holds lists, but the tube ids do not")
            return FlatSource(table, layout, wanted)
        companions: list[Companion] = []
        if self.truth is not None:
            points = stack.enter_context(open_table(self.truth, layouts.PANDAROOT_TRUTH.values()))
            companions.append(SimulatedPoints(points, table))
        for kind in trackml.needed_supplements(wanted, skipped):
            if other := table.sibling(kind):
                companions.append(trackml.Supplement(other, kind, skipped))
        return JaggedSource(table, layout, wanted, companions)

    def _is_trackml_member(self) -> bool:
        match = trackml.MEMBER.fullmatch(Path(self.path).name)
        return match is not None and match[2].lower() == "hits"

    def _refuse_truth(self) -> None:
        if self.truth is not None:
            raise InputError(
                f"{self.path}: only a PandaRoot _digi.root takes its truth from a second file"
            )


def read_events(
    path: PathLike,
    *,
    truth: PathLike | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
) -> Events:
    """All events of a file, or of a TrackML-style folder or zip. The layout is recognised.

    `truth` is the _sim.root that belongs to a PandaRoot _digi.root. `columns` gives the file's
    name for any of ours, as in {"tube_id": "straw"}; None leaves a column out. `tree` picks one of
    several ROOT trees.
    """
    with HitFile(path, truth, columns or {}, tree).open() as source:
        events = source.whole()
    rows = events.source_row
    in_place = rows is None or np.array_equal(rows, np.arange(events.n_hits))
    return events.replace(source=path, source_row=None if in_place else rows)


def iter_events(
    path: PathLike,
    *,
    chunk_hits: int = CHUNK_HITS,
    truth: PathLike | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
) -> Iterator[Events]:
    """The events that `read_events` gives, in chunks, for files larger than memory.

    A chunk holds whole events: at most `chunk_hits` hits, or a single event.
    """
    with HitFile(path, truth, columns or {}, tree).open() as source:
        for events in chunks(source, chunk_hits):
            yield events.replace(source=path)


def chunks(
    source: HitSource, chunk_hits: int, span: range | None = None
) -> Generator[Events, None, None]:
    """At least one chunk, so that even an empty input shows its columns."""
    check_count("chunk_hits", chunk_hits)
    # A block starts with what was left of the one before, so leave room for that.
    for piece in source.pieces(max(chunk_hits - chunk_hits // 32, MIN_BLOCK_ROWS), span):
        if piece.n_hits <= chunk_hits:
            yield piece
            continue
        start = 0
        while start < len(piece):
            fits = np.searchsorted(piece.offsets, piece.offsets[start] + chunk_hits, side="right")
            stop = max(int(fits) - 1, start + 1)
            yield piece[start:stop]
            start = stop


def files_behind(path: PathLike) -> list[PathLike]:
    """Every file that reading `path` may touch."""
    return [path, *trackml.member_files(Path(path))]


def check_count(name: str, value: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 < value < 2**40:
        raise InputError(f"{name} must be a whole number from 1 to 2**40, not {value!r}")


def write_events(
    events: Events | Iterator[Events] | Sequence[Events] | Any,
    path: PathLike,
    *,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Write events, or chunks of them, with one row per hit. The ending picks the format.

    Parquet and ROOT also keep empty events and `metadata`, which must suit JSON.
    """
    parts = events if isinstance(events, Iterator | Sequence) else [events]
    with table_writers({"hits": path}, metadata) as writers:
        for batch in at_least_one(map(as_events, parts), Events([], [0])):
            writers["hits"].note_events(batch.event_id, batch.offsets)
            writers["hits"].write(batch.to_table())
