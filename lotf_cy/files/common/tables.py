"""What all formats have in common: named columns that are read a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from lotf_cy.data.blocks import Block, awkward_block, join_rows, no_rows
from lotf_cy.data.columns import Columns
from lotf_cy.data.foreign import ForeignTable, as_awkward, holds_lists
from lotf_cy.data.names import find_column
from lotf_cy.errors import InputError
from lotf_cy.files.common.metadata import Metadata
from lotf_cy.text import listed, printable

BLOCK_ROWS = 1 << 18
MIN_BLOCK_ROWS = 256


class TablePart(NamedTuple):
    """The entries that were an input of their own before they were joined with others."""

    entries: range
    metadata: Metadata | None


class Table(ABC):
    """An open table."""

    label: str
    names: list[str]
    n_entries: int | None = None  # None if only reading it all can tell
    metadata: Metadata | None = None
    time_based: Collection[str] = ()  # PandaRoot's branches whose entries are no events
    parts: Sequence[TablePart] = ()  # none, or several
    divides_events = False  # by design, as partitions by sector do
    alarms: Sequence[Warning] = ()  # from opening it

    @abstractmethod
    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        """The entries in `span`, about `entries` at a time; `wanted` maps our names to its."""

    def read(self, wanted: Mapping[str, str], span: range | None = None) -> Columns:
        """Whole columns, flat and checked."""
        parts = [block.checked().flat_columns() for block in self.blocks(wanted, span=span)]
        return join_rows([no_rows(wanted), *parts])

    def holds_lists(self, name: str) -> bool:
        return False

    def fixed_size(self, name: str) -> int | None:
        """That of its lists, if their type allows no other."""
        return None

    def sibling(self, name: str) -> "Table | None":
        """Another table of the same file, with an entry for each of this one's."""
        return None

    def expect(self, kind: str) -> None:
        if self.metadata and (held := self.metadata.description.get("table")) != kind:
            raise InputError(f"{self.label}: this file holds {printable(str(held))}, not {kind}")

    def find(self, name: str) -> str | None:
        return find_column(name, self.names, self.label)

    def match(
        self, required: Iterable[str], optional: Iterable[str] = (), advice: str = ""
    ) -> dict[str, str]:
        """This table's name for each of ours that it has."""
        needed = list(required)
        found = {name: own for name in (*needed, *optional) if (own := self.find(name))}
        if missing := [name for name in needed if name not in found]:
            raise self.lacks(missing, advice)
        return found

    def lacks(self, missing: Iterable[str], advice: str = "") -> InputError:
        return InputError(
            f"{self.label}: there is no column {' or '.join(missing)} (it has:"
            f" {listed(self.names)}){advice}"
        )


class TableView(Table):
    """Another table, with some difference in its blocks."""

    def __init__(self, table: Table) -> None:
        self._table, self.divides_events = table, table.divides_events
        self.label, self.names, self.n_entries = table.label, table.names, table.n_entries
        self.metadata, self.time_based, self.alarms = table.metadata, table.time_based, table.alarms

    def holds_lists(self, name: str) -> bool:
        return self._table.holds_lists(name)

    def fixed_size(self, name: str) -> int | None:
        return self._table.fixed_size(name)

    def sibling(self, name: str) -> Table | None:
        return self._table.sibling(name)


class HeldTable(Table):
    """One in memory, read as that of a file is."""

    def __init__(self, table: ForeignTable) -> None:
        self.label, self.names, self._read = table.label, table.names, table.read

    @property
    def n_entries(self) -> int:  # type: ignore[override]
        return len(self._read(self.names[0]))

    def holds_lists(self, name: str) -> bool:
        return name in self.names and holds_lists(self._read(name))

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        span = range(self.n_entries) if span is None else span
        arrays = {name: as_awkward(self._read(own), own) for name, own in wanted.items()}
        for start in span[::entries]:
            rows = slice(start, min(start + entries, span.stop))
            yield awkward_block(self.label, start, {n: array[rows] for n, array in arrays.items()})


@contextmanager
def decoding(label: str, kind: str) -> Iterator[None]:
    """Blame the file for what its library raises; on damaged input that can be anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise
        detail = (str(error).strip().splitlines() or [type(error).__name__])[0][:120]
        detail = "".join(letter for letter in detail if letter.isprintable())
        raise InputError(f"{label}: truncated, corrupt or not {kind} ({detail})") from error
