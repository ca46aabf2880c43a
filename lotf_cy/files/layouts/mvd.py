"""The MVD's hits within an input: in PandaRoot's branches, or among other detectors' rows."""

from collections.abc import Collection

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, offsets_from_counts, picked
from lotf_cy.data.event_rows import EventRows, checked_rows
from lotf_cy.data.tables import MVD
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import Table
from lotf_cy.files.layouts.branches import branch_rows, in_their_entries
from lotf_cy.files.layouts.column_names import CENTRE_COLUMNS

BRANCHES = {"MVDHitsPixel": 1, "MVDHitsStrip": 0}  # and their is_pixel
MEMBERS = {"x": "fX", "y": "fY", "z": "fZ", "sensor_id": "fSensorID", "deposit": "fCharge"}
MEMBERS |= {"time": "fTimeStamp", "point": "fRefIndex"}
TRUTH = "MVDPoint.fTrackID"
RADIUS, HALF_LENGTH, PIXEL_RADIUS = 15.0, 25.0, 7.4  # cm; PANDA's MVD, and its pixel part
WAY_OUT = "; --no-mvd (mvd=False in Python) leaves the MVD's hits out"


class MvdBranches:
    """Those of a PandaRoot file, with their truth if the simulation's file has it."""

    kind = MVD

    def __init__(self, table: Table, truth: Table | None, skipped: Collection[str]) -> None:
        self._table = table
        self._truth = truth if truth is not None and truth.holds_lists(TRUTH) else None
        unused = {*skipped, *(["point"] if self._truth is None else [])}
        self.wanted = {}
        for branch in BRANCHES:
            names = {name: f"{branch}.{own}" for name, own in MEMBERS.items() if name not in unused}
            if all(table.holds_lists(names[axis]) for axis in "xyz"):
                self.wanted[branch] = {n: own for n, own in names.items() if table.holds_lists(own)}

    def read(self, entries: range) -> EventRows:
        """Their events are numbered by entry."""
        parts = [self._branch(branch, entries) for branch in self.wanted]
        shared = set.intersection(*map(set, parts))
        rows = join_rows([{name: part[name] for name in shared} for part in parts])
        return in_their_entries(MVD, rows, entries)

    def _branch(self, branch: str, entries: range) -> Columns:
        wanted = self.wanted[branch]
        try:
            rows, block = branch_rows(MVD, self._table, branch, wanted, entries)
        except InputError as error:
            raise InputError(f"{error}{WAY_OUT}") from None
        entry = rows["event_id"] - entries.start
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


def mvd_among(rows: Columns, others: Column, offsets: Column, ids: Column) -> EventRows:
    """Those of the `others` that lie in the MVD: the detectors' codes differ between versions."""
    x, y, z = (rows[name] for name in CENTRE_COLUMNS)
    inside = others & (np.hypot(x, y) < RADIUS) & (abs(z) < HALF_LENGTH)
    columns = {name: rows[name] for name in MVD.columns if name in rows}
    columns |= {"x": x, "y": y, "z": z, "sensor_id": rows["tube_id"]}
    columns["is_pixel"] = np.hypot(x, y) < PIXEL_RADIUS
    return EventRows(
        MVD, checked_rows(MVD, picked(columns, inside)), offsets_from_counts(inside)[offsets], ids
    )
