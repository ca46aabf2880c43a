"""Writing tracks, and the tables that go with them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from lotf_cy.arrays.tracks import as_tracks
from lotf_cy.data.tables import OUTPUTS, TableKind, output_names
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning, Warn, warn_of
from lotf_cy.files.common.atomic import PathLike, file_name
from lotf_cy.files.formats.opening import ENDINGS, output_format, path_beside, tables_beside
from lotf_cy.files.layouts.pandaroot_tracks import EntryWriter
from lotf_cy.files.streaming.writer import TableWriter, at_least_one, table_writers

PLACEHOLDER = re.compile(r"\{(stem|index)\}")

Outputs = Sequence[PathLike]


@dataclass(frozen=True)
class TrackFiles:
    """Where tracks go. Some tables have `named` files, and the `further` ones go with `path`."""

    path: PathLike
    named: Mapping[str, PathLike]
    further: tuple[str, ...] = ()
    rows: bool = False
    metadata: Mapping[str, Any] | None = None
    by_event: bool = False

    @classmethod
    def of(
        cls, path: PathLike, tables: str | Iterable[str], **named: PathLike | None
    ) -> "TrackFiles":
        further, given = output_names(tables), {n: it for n, it in named.items() if it is not None}
        for file in (path, *given.values()):
            output_format(file)
        for name in further:  # it would be written there twice
            if name in given and Path(given[name]) == Path(path_beside(path, name)):
                del given[name]
        return cls(file_name(path), given, further)

    def __post_init__(self) -> None:
        if self.by_event and (self.rows or output_format(self.path) != "root"):
            raise InputError(f"{self.path}: --by-event writes a .root file, and takes no --rows")

    @property
    def kinds(self) -> list[TableKind]:
        return [kind for name, kind in OUTPUTS.items() if name in (*self.named, *self.further)]

    @property
    def paths(self) -> list[PathLike]:
        """Of all files."""
        apart = () if output_format(self.path) == "root" else self.further
        return [self.path, *self.named.values(), *(path_beside(self.path, n) for n in apart)]

    @property
    def is_for_each_input(self) -> bool:
        return bool(PLACEHOLDER.search(file_name(self.path)))

    def renamed(self, paths: Sequence[PathLike]) -> "TrackFiles":
        """With others for `path` and the named files."""
        return replace(self, path=paths[0], named=dict(zip(self.named, paths[1:], strict=False)))

    def for_inputs(self, inputs: Sequence[PathLike]) -> list["TrackFiles"]:
        """One for each input if the names have a placeholder, or else one for all."""
        each = names_for_each([self.path, *self.named.values()], inputs)
        groups = [[path] for path in inputs] if each else [inputs]
        return [
            replace(files, metadata={"inputs": [*map(file_name, group)]})
            for files, group in zip([*map(self.renamed, each)] or [self], groups, strict=True)
        ]

    @contextmanager
    def open(self, warn: Warn = warn_of) -> Iterator[Callable[[Tracks], None]]:
        """Yields a function that appends tracks."""
        paths, first = {"tracks": self.path, **self.named}, self.by_event and EntryWriter
        with table_writers(paths, self.metadata, self.further, first or TableWriter) as writers:
            counts = Counter[str]()
            yield partial(self._append, writers, counts)
        warn(writers[0].alarms())
        for kind in self.kinds:
            if kind.needs and counts["tracks"] and not counts[kind.needs.name]:
                text = f"no track has any {kind.needs.label}, so the table {kind.name} is empty"
                warn([InputWarning(f"{text}; are there any?")])

    def leftovers(self) -> Iterator[Warning]:
        """About files that are named as tables of these tracks, and are not."""
        for path in tables_beside(self.path):
            if not any(os.path.realpath(path) == os.path.realpath(own) for own in self.paths):
                yield InputWarning(f"{path} was not written with the new {self.path}")

    def _append(self, writers: Sequence[TableWriter], counts: Counter[str], tracks: Tracks) -> None:
        counts["tracks"] += len(tracks)
        for name, rows in tracks.held_tables().items():
            counts[name] += len(next(iter(rows.values())))
        if self.rows and tracks.row is None:
            raise InputError("these tracks do not know their rows in the input")
        hits, *others = writers
        hits.note_events(tracks.event_id, tracks.offsets[tracks.event_offsets], tracks.file_index)
        shown = tracks.in_source_rows() if self.rows or self.by_event else tracks.replace(row=None)
        hits.write(shown.to_table(), tracks.metadata)
        for writer in others:
            writer.write(tracks.table(writer.table), tracks.metadata)


def write_tracks(
    tracks: Tracks | Iterator[Tracks] | Sequence[Tracks] | Any,
    path: PathLike,
    parameters: PathLike | None = None,
    *,
    rows: bool = False,
    metadata: Mapping[str, Any] | None = None,
    mvd_tracks: PathLike | None = None,
    vertices: PathLike | None = None,
    tables: str | Iterable[str] = (),
) -> None:
    """Write tracks, or chunks of them, with one row per hit. The ending picks the format.

    `tables` names further ones, such as "parameters": trees of a ROOT file, or else files beside
    this one. `parameters`, `mvd_tracks` and `vertices` give those tables files of any name.
    `rows` adds the column `row`: each hit's row in the file that it was read from.
    Parquet and ROOT also keep events without tracks, and `metadata` such as `finder.describe()`.
    """
    is_many = isinstance(tracks, Iterator | Sequence) and not isinstance(tracks, str)
    parts = tracks if is_many else [tracks]
    files = TrackFiles.of(
        path, tables, parameters=parameters, mvd_tracks=mvd_tracks, vertices=vertices
    )
    with replace(files, rows=rows, metadata=metadata).open() as write:
        for batch in at_least_one(map(as_tracks, parts), Tracks.concatenate([]).replace(row=[])):
            write(batch)
    warn_of(files.leftovers())


def names_for_each(outputs: Outputs, inputs: Sequence[PathLike]) -> list[Outputs]:
    """The `outputs` of each input, or [] if they have no placeholder and so take all inputs."""
    given = list(map(file_name, outputs))
    patterns = list(filter(PLACEHOLDER.search, given))
    if not patterns:
        return []
    if plain := [name for name in given if name not in patterns]:
        raise InputError(
            f"{plain[0]}: this name needs {{stem}} or {{index}} too, as {patterns[0]} gives each"
            " input its own file"
        )
    for pattern in patterns:
        _require_distinct(pattern, inputs)
    return [[_filled(name, index, path) for name in given] for index, path in enumerate(inputs)]


def _require_distinct(pattern: str, inputs: Sequence[PathLike]) -> None:
    owners: dict[str, PathLike] = {}
    for index, path in enumerate(inputs):
        if (name := _filled(pattern, index, path)) in owners:
            raise InputError(
                f"{name}: this would be the output of both {owners[name]} and {path};"
                " put {index} in the name"
            )
        owners[name] = path


def _filled(pattern: str, index: int, source: PathLike) -> str:
    values = {"stem": _stem(source), "index": str(index)}
    return PLACEHOLDER.sub(lambda match: values[match[1]], pattern)


def _stem(source: PathLike) -> str:
    path = Path(os.path.abspath(source))  # noqa: PTH100 (a link keeps its own name)
    if path.is_dir() and path.suffix.lower() not in ENDINGS:
        return path.name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
