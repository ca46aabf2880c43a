"""What all formats have in common: named columns that are read a block at a time."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lotf_cy.columns import BadValueError, Column, Columns, as_column, offsets_from_counts
from lotf_cy.errors import InputError
from lotf_cy.events import HIT_COLUMNS, hit_column
from lotf_cy.files.metadata import Metadata

BLOCK_ROWS = 1 << 18
MIN_BLOCK_ROWS = 256
INTEGER_COLUMNS = {
    **dict.fromkeys(("tube_id", "track_id", "file_index", "layer", "sector"), np.int32),
    **dict.fromkeys(("hit_id", "t0_group", "detector", "point"), np.int32),
    **dict.fromkeys(("event_id", "particle_id", "row", "n_hits"), np.int64),
}

UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
OUR_UNITS = ("cm", "ns", "gev", "gev/c", "rad", "")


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

    def place(self, row: int) -> str:
        if self.lines is not None:
            return f"{self.label}, line {self.lines[row]}"
        if self.offsets is None:
            return f"{self.label}, row {self.first_entry + row}"
        entry = int(np.searchsorted(self.offsets, row, side="right")) - 1
        return f"{self.label}, entry {self.first_entry + entry}, item {row - self.offsets[entry]}"

    def checked(self) -> "Block":
        """The block with every column in its proper type."""
        try:
            columns = {name: _typed(name, values) for name, values in self.columns.items()}
        except BadValueError as error:
            raise InputError(f"{self.place(error.index)}: {error.column} {error.cause}") from None
        try:
            per_entry = {name: _typed(name, values) for name, values in self.per_entry.items()}
        except BadValueError as error:
            place = f"{self.label}, entry {self.first_entry + error.index}"
            raise InputError(f"{place}: {error.column} {error.cause}") from None
        return replace(self, columns=columns, per_entry=per_entry)

    def flat_columns(self) -> Columns:
        """All columns, with each entry's single values repeated for its rows."""
        if self.offsets is None:
            return self.columns
        counts = np.diff(self.offsets)
        return self.columns | {name: np.repeat(v, counts) for name, v in self.per_entry.items()}


class Table(ABC):
    """An open table."""

    label: str
    names: list[str]
    n_entries: int | None = None  # None if only reading it all can tell
    metadata: Metadata | None = None

    @abstractmethod
    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        """The entries in `span`, about `entries` at a time; `wanted` maps our names to its."""

    def read(self, wanted: Mapping[str, str]) -> Columns:
        """Whole columns, flat and checked."""
        parts = [block.checked().flat_columns() for block in self.blocks(wanted)]
        return join_rows([no_rows(wanted), *parts])

    def holds_lists(self, name: str) -> bool:
        return False

    def sibling(self, name: str) -> "Table | None":
        """Another table of the same file, with an entry for each of this one's."""
        return None

    def expect(self, kind: str) -> None:
        if self.metadata and (held := self.metadata.description.get("table")) != kind:
            raise InputError(f"{self.label}: this file holds {printable(str(held))}, not {kind}")

    def find(self, name: str) -> str | None:
        return find_column(name, self.names, self.label)

    def match(self, required: Iterable[str], optional: Iterable[str] = ()) -> dict[str, str]:
        """This table's name for each of ours that it has."""
        needed = list(required)
        found = {name: own for name in (*needed, *optional) if (own := self.find(name))}
        if missing := [name for name in needed if name not in found]:
            raise self.lacks(missing)
        return found

    def lacks(self, missing: Iterable[str], advice: str = "") -> InputError:
        shown = [printable(name) for name in self.names[:20] if name]
        have = ", ".join(shown) + (", ..." if len(self.names) > 20 else "")
        return InputError(
            f"{self.label}: there is no column {' or '.join(missing)} (it has: {have}){advice}"
        )


def no_rows(names: Iterable[str]) -> Columns:
    return {name: _typed(name, []) for name in names}


def join_rows(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


@lru_cache(maxsize=4096)  # a TrackML-style folder asks again for each of its many files
def plain_name(name: str) -> str:
    """A column name without case, punctuation or unit: 'Tube ID' is 'tubeid'."""
    return re.sub(r"[\W_]+", "", UNIT.sub("", name)).casefold()


def find_column(name: str, names: Iterable[str], label: str) -> str | None:
    """The one of `names` that spells `name`."""
    plain = plain_name(name)
    matches = [other for other in names if plain_name(other) == plain]
    if matches.count(name) == 1:
        return name
    if len(matches) > 1:
        raise InputError(f"{label}: {len(matches)} columns are called {name}; keep only one")
    if matches and (unit := UNIT.search(matches[0])) and unit[1].casefold() not in OUR_UNITS:
        raise InputError(
            f"{label}: column {printable(matches[0])} names another unit than cm, ns or GeV/c"
        )
    return matches[0] if matches else None


def printable(text: str) -> str:
    """Text from a file, made short and safe for a message."""
    short = text if len(text) <= 40 else f"{text[:37]}..."
    return short if short.isprintable() else repr(short)


def awkward_block(label: str, first_entry: int, arrays: Mapping[str, Any]) -> Block:
    """A block from Awkward arrays of numbers, or of lists of numbers."""
    import awkward as ak

    def numbers(name: str, array: Any) -> Column:
        if array.ndim != 1 or array.fields:
            raise InputError(f"{label}: {name} must hold numbers or lists of numbers")
        values: Column = ak.to_numpy(array)
        return values

    lists, single, counts = {}, {}, None
    for name, array in arrays.items():
        if array.ndim == 1:
            single[name] = numbers(name, array)
            continue
        lengths = ak.to_numpy(ak.fill_none(ak.num(array, axis=1), 0))
        if counts is not None and (differs := lengths != counts).any():
            raise InputError(
                f"{label}, entry {first_entry + differs.argmax()}: {name} and {next(iter(lists))}"
                " differ in length"
            )
        lists[name], counts = numbers(name, ak.flatten(array, axis=1)), lengths
    if counts is None:
        return Block(label, first_entry, single)
    return Block(label, first_entry, lists, offsets_from_counts(counts), single)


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


def _typed(name: str, values: Any) -> Column:
    if name in HIT_COLUMNS:
        return hit_column(name, values, len(values))
    return as_column(name, values, INTEGER_COLUMNS.get(name, np.float64))
