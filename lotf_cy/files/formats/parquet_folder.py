"""A folder of Parquet files as one table, the way Dask, Spark and Arrow write it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.common.metadata import Metadata, joined_metadata
from lotf_cy.files.common.tables import BLOCK_ROWS, Table, TablePart
from lotf_cy.files.formats.parquet_format import ParquetTable, open_parquet
from lotf_cy.text import printable

# The plain names of keys whose values are separate inputs, and of those that divide an event.
RUN_KEY = re.compile(
    r"((sub)?run|file|job|spill|fill|dataset|sample|seed)(id|no|nr|num(ber)?|name)?"
)
HIT_KEY = re.compile(
    r"(event|tube|layer|sector|sensor|volume|module|particle|track|detector)(id)?"
    r"|ispixel|skewed|fileindex|pdg|charge"
)
WORDS = {"__HIVE_DEFAULT_PARTITION__": np.nan, "true": 1, "false": 0, "True": 1, "False": 0}


class FolderFile(NamedTuple):
    path: Path
    keys: dict[str, str]  # from the folders called key=value
    rows: range
    metadata: Metadata | None
    ids: tuple[float, float] | None  # the lowest and highest event id, if it has any


class ParquetFolder(Table):
    def __init__(self, folder: Path, paths: list[Path]) -> None:
        self.label, start = str(folder), 0
        self._files: list[FolderFile] = []
        keys = {path: _keys(path.relative_to(folder)) for path in paths}
        for path in sorted(paths, key=lambda p: (_by_number(_run(keys[p])), _by_number(str(p)))):
            with open_parquet(path) as part:
                own = {key: value for key, value in keys[path].items() if key not in part.names}
                names = [*part.names, *own]
                if not self._files:
                    self.names, self._lists = names, set(filter(part.holds_lists, part.names))
                    self._sizes = {name: part.fixed_size(name) for name in self._lists}
                elif odd := set(names) ^ set(self.names):
                    raise InputError(
                        f"{path} and {self._files[0].path} differ in the column {min(odd)};"
                        " the files of a folder must be parts of one table"
                    )
                rows = range(start, start := start + (part.n_entries or 0))
                ids = _id_range(part, own)
                self._files.append(FolderFile(path, keys[path], rows, part.metadata, ids))
        self.n_entries, self.metadata = start, _joined(self._files).metadata
        self._find_parts()

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        span = range(self.n_entries or 0) if span is None else span
        for path, keys, rows, _, _ in self._files:
            own = range(max(span.start - rows.start, 0), min(span.stop - rows.start, len(rows)))
            if own:
                with open_parquet(path) as part:
                    for block in _with_keys(part, keys, wanted, entries, own):
                        yield replace(
                            block, label=self.label, first_entry=block.first_entry + rows.start
                        )

    def holds_lists(self, name: str) -> bool:
        return name in self._lists

    def fixed_size(self, name: str) -> int | None:
        return self._sizes.get(name)

    def _find_parts(self) -> None:
        """Runs, or lotf's own outputs, are inputs of their own if their event ids overlap."""
        files = self._files
        are_whole = (
            it.metadata and it.metadata.description["rows"] == len(it.rows) for it in files
        )
        if all(are_whole) and not any(HIT_KEY.fullmatch(plain_name(key)) for key in files[0].keys):
            groups = [[file] for file in files]
        else:
            groups = [list(run) for _, run in groupby(files, lambda file: _run(file.keys))]
        is_numbered = self.find("file_index") and not any(file.metadata for file in files)
        if not is_numbered and _overlap(groups):
            self.parts = [_joined(group) for group in groups]
        else:
            groups = [files]
        for key in files[0].keys:
            if not any(_overlap(_by_value(group, key)) for group in groups):
                continue
            if HIT_KEY.fullmatch(plain_name(key)):
                self.divides_events |= plain_name(key) != "fileindex"
            elif not is_numbered:
                text = (
                    f"{self.label}: the event ids of the folders {printable(key)}=… overlap, and"
                    " rows with the same id are taken as one event; if these are separate runs,"
                    " give each folder as an input"
                )
                self.alarms = [*self.alarms, InputWarning(text)]


def _keys(path: Path) -> dict[str, str]:
    pairs = [name.partition("=") for name in path.parent.parts]
    return {unquote(key): unquote(value) for key, equals, value in pairs if key and equals}


def _run(keys: Mapping[str, str]) -> str:
    return "/".join(value for key, value in keys.items() if RUN_KEY.fullmatch(plain_name(key)))


def _by_value(files: Sequence[FolderFile], key: str) -> list[list[FolderFile]]:
    groups: dict[str | None, list[FolderFile]] = {}
    for file in files:
        groups.setdefault(file.keys.get(key), []).append(file)
    return list(groups.values())


def _with_keys(
    part: Table, keys: Mapping[str, str], wanted: Mapping[str, str], entries: int, span: range
) -> Iterator[Block]:
    stored = {name: own for name, own in wanted.items() if own in part.names}
    values = {name: _value(keys[own]) for name, own in wanted.items() if name not in stored}
    if stored:
        for block in part.blocks(stored, entries, span):
            size = block.n_entries
            yield block.with_entry_values({n: np.full(size, v) for n, v in values.items()})
        return
    for first in span[::entries]:
        size = min(entries, span.stop - first)
        yield Block(part.label, first, {n: np.full(size, v) for n, v in values.items()})


def _value(text: str) -> float | str:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return WORDS.get(text, text)


def _id_range(part: ParquetTable, keys: Mapping[str, str]) -> tuple[float, float] | None:
    """Where the ids go by a name that only the user knows, they may be any."""
    for key, text in keys.items():
        if plain_name(key) == "eventid" and isinstance(value := _value(text), int):
            return value, value
    if own := part.find("event_id") or part.find("EvtNum"):
        return part.value_range(own)
    is_by_entry = any(map(part.holds_lists, part.names))
    return None if is_by_entry or not (part.n_entries and keys) else (-np.inf, np.inf)


def _overlap(groups: Sequence[Sequence[FolderFile]]) -> bool:
    """Whether the ranges of event ids do, of any two groups."""
    ranges = sorted(
        (*file.ids, at) for at, files in enumerate(groups) for file in files if file.ids
    )
    reached, owner = -np.inf, -1
    for low, high, group in ranges:
        if low <= reached and group != owner:
            return True
        if high > reached:
            reached, owner = high, group
    return False


def _joined(files: Sequence[FolderFile]) -> TablePart:
    rows = range(files[0].rows.start, files[-1].rows.stop)
    parts = [(file.metadata, file.rows.start - rows.start, 0) for file in files]
    return TablePart(rows, joined_metadata(parts, len(rows)))


def _by_number(name: str) -> list[int | str]:
    """part.10 follows part.9."""
    return [int(bit) if at % 2 else bit for at, bit in enumerate(re.split(r"([0-9]+)", name))]
