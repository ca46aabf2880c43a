"""Tables beside the straws in PandaRoot's branches, and the calorimeter's clusters among them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lotf_cy.data.blocks import Block, no_rows
from lotf_cy.data.columns import Columns, owners
from lotf_cy.data.event_rows import EventRows, checked_rows, grouped
from lotf_cy.data.tables import CLUSTERS, TableKind
from lotf_cy.files.common.tables import Table

BRANCH = "EmcCluster"
PLACE, ENERGY = f"{BRANCH}.fWhere", f"{BRANCH}.fEnergy"


class ClusterBranch:
    """Its fTimeStamp is not read, as that differs in meaning between versions."""

    kind = CLUSTERS

    def __init__(self, table: Table) -> None:
        self._table, self.wanted = table, {}
        has_place = table.holds_lists(PLACE) or table.holds_lists(f"{PLACE}.fX")
        if has_place and table.holds_lists(ENERGY):
            self.wanted = {axis: f"{PLACE}.f{axis.upper()}" for axis in "xyz"} | {"energy": ENERGY}

    def read(self, entries: range) -> EventRows:
        """Their events are numbered by entry."""
        rows = branch_rows(CLUSTERS, self._table, BRANCH, self.wanted, entries)[0]
        return in_their_entries(CLUSTERS, rows, entries)


def branch_rows(
    kind: TableKind, table: Table, branch: str, wanted: Mapping[str, str], entries: range
) -> tuple[Columns, Block]:
    """Checked rows, whose `event_id` is their entry, and the block that they are from."""
    empty = Block("", 0, no_rows(wanted), np.zeros(1, np.int64))
    block = next(table.blocks(wanted, max(len(entries), 1), entries), empty)
    block = replace(block, label=f"{block.label}, {branch}").checked()
    with block.placing_faults():
        rows = checked_rows(kind, block.columns)
    assert block.offsets is not None
    return rows | {"event_id": entries.start + owners(block.offsets)}, block


def in_their_entries(kind: TableKind, rows: Columns, entries: range) -> EventRows:
    return grouped(kind, rows, rows["event_id"], np.array(entries, np.int64))
