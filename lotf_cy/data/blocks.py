"""Rows as a file or a library holds them, flat or in lists, on their way to checked columns."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lotf_cy.data.columns import (
    BadValueError,
    Column,
    Columns,
    as_column,
    offsets_from_counts,
)
from lotf_cy.data.hit_columns import HIT_COLUMNS, filled_in, fine_times, hit_column
from lotf_cy.data.tables import INPUTS, PARTICLES, READ_BACK
from lotf_cy.errors import InputError

INTEGER_COLUMNS: dict[str, type[np.generic]] = {
    **dict.fromkeys(("tube_id", "track_id", "layer", "sector"), np.int32),
    **dict.fromkeys(("hit_id", "detector", "point"), np.int32),
    **dict.fromkeys(("event_id", "row"), np.int64),
    **{
        name: column.type
        for kind in (*INPUTS.values(), PARTICLES, *READ_BACK)
        for name, column in kind.columns.items()
        if issubclass(column.type, np.integer)
    },
}


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table, under our column names.

    In a jagged table, entry i holds the rows `offsets[i]:offsets[i + 1]`, and the columns that
    are not lists are in `per_entry`.
    """

    label: str
    first_entry: int
    columns: Columns
    offsets: Column | None = None
    per_entry: Columns = field(default_factory=dict)
    lines: Column | None = None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def n_entries(self) -> int:
        return len(self) if self.offsets is None else len(self.offsets) - 1

    def with_entry_values(self, values: Columns) -> "Block":
        """With columns that have one value for each entry."""
        if self.offsets is None:
            return replace(self, columns=self.columns | values)
        return replace(self, per_entry=self.per_entry | values)

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.label}, line {self.lines[row]}"
        if self.offsets is None:
            return f"{self.label}, row {self.first_entry + row}"
        entry = int(np.searchsorted(self.offsets, row, side="right")) - 1
        return f"{self.label}, entry {self.first_entry + entry}, item {row - self.offsets[entry]}"

    @contextmanager
    def placing_faults(self, by_entry: bool = False) -> Iterator[None]:
        try:
            yield
        except BadValueError as error:
            entry = f"{self.label}, entry {self.first_entry + error.index}"
            place = entry if by_entry else self.place(error.index)
            raise InputError(f"{place}: {error.column} {error.cause}") from None

    def checked(self) -> "Block":
        """The block with every column in its proper type."""
        with self.placing_faults():
            columns = {name: _typed(name, values) for name, values in self.columns.items()}
            if "time" in columns:
                given = self.columns.get("time_fine")
                columns["time_fine"] = fine_times(self.columns["time"], given, len(self))
        with self.placing_faults(by_entry=True):
            per_entry = {name: _typed(name, values) for name, values in self.per_entry.items()}
        return replace(self, columns=columns, per_entry=per_entry)

    def flat_columns(self) -> Columns:
        """All columns, with each entry's single values repeated for its rows."""
        if self.offsets is None:
            return self.columns
        counts = np.diff(self.offsets)
        return self.columns | {name: np.repeat(v, counts) for name, v in self.per_entry.items()}


def no_rows(names: Iterable[str]) -> Columns:
    return Block("", 0, {name: np.empty(0) for name in names}).checked().columns


def join_rows(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def awkward_block(label: str, first_entry: int, arrays: Mapping[str, Any]) -> Block:
    """A block from Awkward arrays of numbers, or of lists of numbers."""
    import awkward as ak

    def numbers(name: str, array: Any) -> Column:
        if array.ndim != 1 or array.fields:
            raise InputError(f"{label}: {name} must hold numbers or lists of numbers")
        try:
            values: Column = ak.to_numpy(array)
        except (TypeError, ValueError):
            raise InputError(f"{label}: {name} must hold numbers, not {array.type}") from None
        return values

    def unpacked(name: str, array: Any) -> tuple[Column, Column | None]:
        if array.ndim <= 1:
            return numbers(name, array), None
        lengths = ak.to_numpy(ak.fill_none(ak.num(array, axis=1), 0))
        return numbers(name, ak.flatten(array, axis=1)), lengths

    return counted_block(label, first_entry, {n: unpacked(n, v) for n, v in arrays.items()})


def counted_block(
    label: str, first_entry: int, columns: Mapping[str, tuple[Column, Column | None]]
) -> Block:
    """A block from each column's values, and the lengths of its lists if it has any."""
    lists: Columns = {}
    single, counts = {}, None
    for name, (values, lengths) in columns.items():
        if lengths is None:
            single[name] = values
            continue
        if counts is not None and (differs := lengths != counts).any():
            raise InputError(
                f"{label}, entry {first_entry + differs.argmax()}: {name} and {next(iter(lists))}"
                " differ in length"
            )
        lists[name], counts = values, lengths
    if counts is None:
        return Block(label, first_entry, single)
    return Block(label, first_entry, lists, offsets_from_counts(counts), single)


def hit_rows(block: Block) -> Columns:
    """The hit columns of a jagged block. A `time` with one value per event is no hit's time."""
    unfit = {"event_id", *block.per_entry.keys() & {"time", "isochrone"}}
    return {name: column for name, column in block.flat_columns().items() if name not in unfit}


def event_ids(block: Block) -> tuple[Column, Column]:
    """The id of each event of a jagged block, and the offsets of its rows."""
    assert block.offsets is not None
    offsets = block.offsets
    if "event_id" not in block.columns:
        entries = block.first_entry + np.arange(len(offsets) - 1)
        return block.per_entry.get("event_id", entries), offsets
    offsets = np.unique(offsets)  # an entry without hits has no id here
    ids = block.columns["event_id"][offsets[:-1]]
    if (differs := np.repeat(ids, np.diff(offsets)) != block.columns["event_id"]).any():
        raise InputError(f"{block.place(int(differs.argmax()))}: event_id changes within an entry")
    return ids, offsets


def _typed(name: str, values: Any) -> Column:
    if name in HIT_COLUMNS:
        return hit_column(name, values, len(values))
    return as_column(name, filled_in(name, values), INTEGER_COLUMNS.get(name, np.float64))
