"""Truth for PandaRoot's hits, from the points in the matching simulation file."""

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import Columns
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import Table
from lotf_cy.files.layouts.column_names import PANDAROOT_TRUTH
from lotf_cy.files.layouts.hit_source import take_or_unknown


class SimulatedPoints:
    def __init__(self, table: Table, hits: Table) -> None:
        self.table, self.wanted = table, PANDAROOT_TRUTH
        if not all(map(table.holds_lists, PANDAROOT_TRUTH.values())):
            raise InputError(
                f"{table.label}: there is no STTPoint in it; truth comes from PandaRoot's _sim.root"
            )
        # Digitisation may stop early, so more entries are no fault.
        if (table.n_entries or 0) < (hits.n_entries or 0):
            raise self._other_run(
                f"it has {table.n_entries} events, but {hits.label} has {hits.n_entries}"
            )

    def join(self, hits: Block, other: Block) -> Columns:
        assert hits.offsets is not None and other.offsets is not None
        counts, point = np.diff(hits.offsets), hits.columns["point"]
        noise = point < 0
        exists = ~noise & (point < np.repeat(np.diff(other.offsets), counts))
        rows = np.where(exists, np.repeat(other.offsets[:-1], counts) + point, -1)
        truth = {name: take_or_unknown(column, rows) for name, column in other.columns.items()}
        if (wrong := ~noise & (truth.pop("tube_id") != hits.columns["tube_id"])).any():
            row = int(wrong.argmax())
            raise self._other_run(
                f"it has no point in tube {hits.columns['tube_id'][row]} for {hits.place(row)}"
            )
        return truth

    def _other_run(self, evidence: str) -> InputError:
        return InputError(f"{self.table.label}: this truth is from another run: {evidence}")
