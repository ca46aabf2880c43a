"""A folder of Parquet files as one table, the way Dask, Spark and Arrow write it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.provenance import agreed
from lotf_cy.errors import InputError
from lotf_cy.files.metadata import Metadata, no_empty_events
from lotf_cy.files.parquet_format import open_parquet
from lotf_cy.files.tables import BLOCK_ROWS, Table


class ParquetFolder(Table):
    def __init__(self, folder: Path, parts: list[Path]) -> None:
        self.label = str(folder)
        self._parts: list[tuple[Path, range]] = []
        records, empty, start = [], [no_empty_events()], 0
        for path in sorted(parts, key=_by_number):
            with open_parquet(path) as part:
                if not self._parts:
                    self.names, self._lists = part.names, set(filter(part.holds_lists, part.names))
                elif odd := set(part.names) ^ set(self.names):
                    raise InputError(
                        f"{path} and {self._parts[0][0]} differ in the column {min(odd)};"
                        " the files of a folder must be parts of one table"
                    )
                records.append(part.metadata.description if part.metadata else {})
                if part.metadata:
                    empty.append(part.metadata.empty_events + np.array([[start], [0], [0]]))
                self._parts.append((path, range(start, start := start + (part.n_entries or 0))))
        self.n_entries = start
        if "table" in (record := agreed(records)):
            self.metadata = Metadata({**record, "rows": start}, np.concatenate(empty, axis=1))

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        span = range(self.n_entries or 0) if span is None else span
        for path, rows in self._parts:
            own = range(max(span.start - rows.start, 0), min(span.stop - rows.start, len(rows)))
            if own:
                with open_parquet(path) as part:
                    for block in part.blocks(wanted, entries, own):
                        yield replace(
                            block, label=self.label, first_entry=block.first_entry + rows.start
                        )

    def holds_lists(self, name: str) -> bool:
        return name in self._lists


def _by_number(path: Path) -> list[int | str]:
    """part.10 follows part.9."""
    return [int(bit) if at % 2 else bit for at, bit in enumerate(re.split(r"([0-9]+)", str(path)))]
