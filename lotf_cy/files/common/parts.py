"""Tables that were joined from several inputs, as by hadd: one of the parts, or all told apart."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import offsets_from_counts
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.metadata import PARTS, Metadata, joined_metadata
from lotf_cy.files.common.tables import BLOCK_ROWS, Table, TablePart, TableView

FILE_INDEX = "file_index"


@dataclass(frozen=True)
class FilePart(os.PathLike[str]):
    """A path that stands for one part of its table. Only `open_table` looks at `index`."""

    path: PathLike
    index: int

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return f"{os.fspath(self.path)} (part {self.index})"


def absolute(path: PathLike) -> PathLike:
    """It stays a part, if it is one."""
    whole = Path(path).absolute()
    return replace(path, path=whole) if isinstance(path, FilePart) else whole


class OnePart(TableView):
    """Its entries count from 0."""

    def __init__(self, table: Table, path: FilePart) -> None:
        super().__init__(table)
        if path.index >= len(table.parts):
            raise InputError(f"{path}: the file was joined from parts, but this table was not")
        self._entries, self.metadata = table.parts[path.index]
        self.label, self.n_entries = str(path), len(self._entries)

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        own = self._entries if span is None else self._entries[span.start : span.stop]
        for block in self._table.blocks(wanted, entries, own):
            yield replace(block, label=self.label, first_entry=block.first_entry - self._entries[0])


class NumberedParts(TableView):
    """With the column `file_index`, as if one run had been given the inputs of all parts."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._own_index = table.find(FILE_INDEX)
        self.names = [*table.names, *[FILE_INDEX] * (not self._own_index)]
        self._ends = [part.entries.stop for part in table.parts]
        self._first_files = offsets_from_counts([self._inputs(part) for part in table.parts])
        self.metadata = self._joined_metadata()

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        indices = [name for name, own in wanted.items() if own == (self._own_index or FILE_INDEX)]
        stored = {n: own for n, own in wanted.items() if self._own_index or n not in indices}
        for block in self._table.blocks(stored or {indices[0]: self.names[0]}, entries, span):
            at = np.arange(block.first_entry, block.first_entry + block.n_entries)
            first = self._first_files[np.searchsorted(self._ends, at, "right")]
            held = block.columns if block.offsets is None else block.per_entry
            yield block.with_entry_values(
                {name: first + (held[name] if self._own_index else 0) for name in indices}
            )

    def _inputs(self, part: TablePart) -> int:
        listed = part.metadata and part.metadata.description.get("inputs")
        count = len(listed) if isinstance(listed, list) else 1
        if not self._own_index:
            if count > 1:
                text = (
                    f"{self.label}: a part is of {count} inputs, but the column {FILE_INDEX} was"
                    " lost in joining, so their events with equal ids are taken as one"
                )
                self.alarms = [*self.alarms, InputWarning(text)]
            return 1
        for block in self._table.blocks({FILE_INDEX: self._own_index}, span=part.entries):
            count = int((block.checked().columns[FILE_INDEX] + 1).max(initial=count))
        for batch in part.metadata.empty if part.metadata else ():
            count = max(count, int(batch[2].max()) + 1)
        return max(count, 1)

    def _joined_metadata(self) -> Metadata | None:
        numbered = zip(self._table.parts, self._first_files, strict=False)
        parts = [(part.metadata, part.entries.start, first) for part, first in numbered]
        if joined := joined_metadata(parts, self._ends[-1]):
            records = [own.description if own else {} for own, _, _ in parts]
            if all(isinstance(own.get("inputs"), list) for own in records):
                joined.description["inputs"] = [name for own in records for name in own["inputs"]]
            joined.description[PARTS] = records
        return joined
