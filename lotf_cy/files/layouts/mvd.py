"""The MVD's hits: from PandaRoot's branches, from among other detectors' rows, or from a table."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np

from lotf_cy.data.blocks import Block, join_rows, no_rows
from lotf_cy.data.clock import TimePairing, entry_starts
from lotf_cy.data.columns import Column, Columns, offsets_from_counts, owners, picked
from lotf_cy.data.events import Events
from lotf_cy.data.mvd import (
    LABEL,
    MVD_COLUMNS,
    MvdHits,
    Pairing,
    checked_mvd,
    column_of,
    grouped,
    in_entries,
    overlooked,
)
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.tables import Table
from lotf_cy.files.formats.opening import open_table
from lotf_cy.files.layouts.column_names import CENTRE_COLUMNS
from lotf_cy.files.streaming.external_sort import RowsById, row_blocks
from lotf_cy.files.streaming.time_bins import RowsByTime

BRANCHES = {"MVDHitsPixel": 1, "MVDHitsStrip": 0}  # and their is_pixel
MEMBERS = {"x": "fX", "y": "fY", "z": "fZ", "sensor_id": "fSensorID", "deposit": "fCharge"}
MEMBERS |= {"time": "fTimeStamp", "point": "fRefIndex"}
TRUTH = "MVDPoint.fTrackID"
RADIUS, HALF_LENGTH, PIXEL_RADIUS = 15.0, 25.0, 7.4  # cm; PANDA's MVD, and its pixel part
WAY_OUT = "; --no-mvd (mvd=False in Python) leaves the MVD's hits out"


class MvdBranches:
    """Those of a PandaRoot file, with their truth if the simulation's file has it."""

    def __init__(self, table: Table, truth: Table | None, skipped: Collection[str]) -> None:
        self._table = table
        self._truth = truth if truth is not None and truth.holds_lists(TRUTH) else None
        unused = {*skipped, *(["point"] if self._truth is None else [])}
        self.wanted = {}
        for branch in BRANCHES:
            names = {name: f"{branch}.{own}" for name, own in MEMBERS.items() if name not in unused}
            if all(table.holds_lists(names[axis]) for axis in "xyz"):
                self.wanted[branch] = {n: own for n, own in names.items() if table.holds_lists(own)}

    def read(self, entries: range) -> MvdHits:
        """Their events are numbered by entry."""
        parts = [self._branch(branch, entries) for branch in self.wanted]
        shared = set.intersection(*map(set, parts))
        rows = join_rows([{name: part[name] for name in shared} for part in parts])
        return grouped(rows, rows["event_id"], np.array(entries, np.int64))

    def _branch(self, branch: str, entries: range) -> Columns:
        wanted = self.wanted[branch]
        empty = Block("", 0, no_rows(wanted), np.zeros(1, np.int64))
        try:
            block = next(self._table.blocks(wanted, max(len(entries), 1), entries), empty)
            block = replace(block, label=f"{block.label}, {branch}").checked()
            with block.placing_faults():
                rows = checked_mvd(block.columns)
        except InputError as error:
            raise InputError(f"{error}{WAY_OUT}") from None
        assert block.offsets is not None
        entry = owners(block.offsets)
        rows["event_id"] = entries.start + entry
        rows["is_pixel"] = np.full(len(entry), BRANCHES[branch], np.int8)
        if "point" in wanted:
            rows["particle_id"] = self._particles(block.columns["point"], entry, entries)
        return rows

    def _particles(self, point: Column, entry: Column, entries: range) -> Column:
        assert self._truth is not None
        if not len(point):
            return np.empty(0, np.int64)
        (truth,) = self._truth.blocks({"particle_id": TRUTH}, len(entries), entries)
        assert truth.offsets is not None
        exists = (point >= 0) & (point < np.diff(truth.offsets)[entry])
        rows = np.where(exists, truth.offsets[entry] + point, -1)
        return np.asarray(np.append(truth.checked().columns["particle_id"], -1)[rows])


def mvd_among(rows: Columns, others: Column, offsets: Column, ids: Column) -> MvdHits:
    """Those of the `others` that lie in the MVD: the detectors' codes differ between versions."""
    x, y, z = (rows[name] for name in CENTRE_COLUMNS)
    inside = others & (np.hypot(x, y) < RADIUS) & (abs(z) < HALF_LENGTH)
    columns = {name: rows[name] for name in MVD_COLUMNS if name in rows}
    columns |= {"x": x, "y": y, "z": z, "sensor_id": rows["tube_id"]}
    columns["is_pixel"] = np.hypot(x, y) < PIXEL_RADIUS
    return MvdHits(checked_mvd(picked(columns, inside)), offsets_from_counts(inside)[offsets], ids)


class MvdTable:
    """A file with a row for each hit, in any order. It is read by event id, unless `by_time`."""

    def __init__(self, table: Table, skipped: Collection[str], stack: ExitStack) -> None:
        table.expect("mvd")
        optional = [name for name in MVD_COLUMNS if name not in skipped]
        self.label = f"{table.label}: {LABEL}"
        self._table, self._wanted, self._stack = table, table.match("xyz", optional), stack
        self._remarks = overlooked(table.names, {*self._wanted, *skipped})
        self._by_id: RowsById | None = None
        self._by_time: RowsByTime | None = None
        self.pairing: Pairing | TimePairing = Pairing(0, 0, 0)

    def read(self, ids: Column) -> MvdHits | None:
        if isinstance(self.pairing, TimePairing):
            return None
        if self._by_id is None:
            wanted = self._table.match(["event_id"]) | self._wanted
            self._by_id = by_id = RowsById(self._table, wanted, _checked)
            self._stack.enter_context(closing(by_id))
            self.pairing = Pairing(by_id.events, by_id.first, by_id.last, remarks=self._remarks)
        rows = self._by_id.take(ids)
        with self._naming_faults():
            mvd = grouped(checked_mvd(rows), rows["event_id"], ids)
        self.pairing = self.pairing.having_met(ids, mvd)
        return mvd

    def by_time(self) -> None:
        """For a stream. Its entries then come without these hits, which `beside` gives."""

        def with_time(rows: Columns) -> Columns:
            return rows | {"time": column_of(rows, "time")}

        rows = RowsByTime(
            lambda: map(with_time, row_blocks(self._table, self._wanted, _checked)),
            with_time(no_rows(self._wanted)),
        )
        self._by_time = self._stack.enter_context(closing(rows))
        pairing = TimePairing.of(rows.bins, rows.counts, rows.rows)
        self.pairing = pairing._replace(remarks=self._remarks + pairing.remarks)

    def beside(self, entries: Events, starts: Column, stops: Column) -> Columns:
        """For these entries, at least the hits between any of these pairs of times."""
        assert self._by_time is not None and isinstance(self.pairing, TimePairing)
        self.pairing = self.pairing.having_met(entries.time)
        return checked_mvd(self._by_time.take(starts, stops))

    def among(self, read: Callable[[], Iterable[Events]]) -> Iterator[Events]:
        """A whole stream, with each hit in the entry that is current at its time."""
        self.by_time()
        held, starts, since = None, np.array([-np.inf]), -np.inf
        for chunk in read():
            if held is None or not len(held):
                held, starts = chunk, entry_starts(chunk.time, chunk.offsets)
            elif len(chunk):
                following = entry_starts(chunk.time, chunk.offsets, starts[-1])
                yield self._placed(held, starts, since, following[0])
                held, starts, since = chunk, following, following[0]
        if held is not None:
            yield self._placed(held, starts, since, np.inf)

    def _placed(self, entries: Events, starts: Column, since: float, until: float) -> Events:
        rows = self.beside(entries, np.array([since]), np.array([until]))
        rows = picked(rows, (rows["time"] >= since) & (rows["time"] < until))
        with self._naming_faults():
            return entries.replace(mvd=in_entries(checked_mvd(rows), starts, entries.event_id))

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None


@contextmanager
def open_mvd(path: PathLike, skipped: Collection[str]) -> Iterator[MvdTable]:
    with ExitStack() as stack:
        table = stack.enter_context(open_table(path, ("event_id", *MVD_COLUMNS), required="xyz"))
        yield MvdTable(table, skipped, stack)


def _checked(unchecked: Block) -> Block:
    block = unchecked.checked()
    with block.placing_faults():
        checked_mvd(block.columns)
    return block
