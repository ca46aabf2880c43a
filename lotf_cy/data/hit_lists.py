"""Lists of tubes that somebody else has grouped into tracks."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, Columns, as_column, picked, run_offsets
from lotf_cy.data.foreign import as_table, foreign_table
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError

LIST_COLUMNS: dict[str, type[np.generic]] = {
    "file_index": np.int32,
    "event_id": np.int64,
    "track_id": np.int32,
    "tube_id": np.int32,
}
REQUIRED = tuple(LIST_COLUMNS)[1:]


class FitStatus(IntEnum):
    """What became of a list."""

    FITTED = 0
    TOO_FEW_HITS = 1
    NO_HELIX = 2
    PLAIN_HELIX = 3  # the fit with material broke down


@dataclass(frozen=True)
class HitLists:
    """List i has the `keys` in row i, and the tubes `offsets[i]:offsets[i + 1]`, each once."""

    keys: Columns
    offsets: Column
    tube_id: Column

    @classmethod
    def of(cls, given: Any) -> "HitLists":
        """From Tracks or a table. All is sorted, so that the order of the rows cannot matter."""
        if isinstance(given, Tracks):
            given = given.to_table()
        elif foreign_table(given) is None:
            raise InputError(
                f"the lists must be Tracks or a table of {', '.join(REQUIRED)}, not"
                f" {type(given).__name__}; fit_files reads them from a file"
            )
        table = as_table(given, LIST_COLUMNS, "the lists")
        if missing := [name for name in REQUIRED if name not in table]:
            raise InputError(f"the lists have no column {missing[0]!r}")
        size = len(as_column("event_id", table["event_id"], np.int64))
        rows = {n: as_column(n, table[n], to, size) for n, to in LIST_COLUMNS.items() if n in table}
        rows = picked(rows, np.lexsort([*rows.values()][::-1]))
        rows = picked(rows, run_offsets(*rows.values())[:-1])
        tubes = rows.pop("tube_id")
        offsets = run_offsets(*rows.values())
        return cls(picked(rows, offsets[:-1]), offsets, tubes)

    def __len__(self) -> int:
        return len(self.offsets) - 1
