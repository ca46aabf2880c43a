"""Parquet, through Arrow."""

import base64
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lotf_cy.data.blocks import Block, awkward_block
from lotf_cy.data.columns import Columns, offsets_from_counts
from lotf_cy.files.common.metadata import KEYS, Metadata
from lotf_cy.files.common.tables import BLOCK_ROWS, Table, decoding
from lotf_cy.files.formats.arrow import to_arrow, to_numpy
from lotf_cy.files.formats.checksums import BLANK_SEAL, PARQUET_KEY, check_footer, seal_footer

KIND = "a Parquet file"
STEPPING = ("tube_id", "row")  # close to the value before, but seldom equal to it
ARROW_SCHEMA = b"ARROW:schema"
LIST_LEVEL = re.compile(r"\.list\.(item|element)")


@contextmanager
def open_parquet(path: Path) -> Iterator["ParquetTable"]:
    with path.open("rb") as file:
        with decoding(str(path), KIND):
            table = ParquetTable(file, str(path))
        yield table


class ParquetTable(Table):
    def __init__(self, file: IO[bytes], label: str) -> None:
        self.label = label
        check_footer(file)
        # Buffered and without read-ahead, so that memory does not follow the row groups' size.
        self._file = pq.ParquetFile(
            file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )
        footer = self._file.metadata
        leaves = [footer.schema.column(at) for at in range(footer.num_columns)]
        self.names = [LIST_LEVEL.sub("", leaf.path).removeprefix(".") for leaf in leaves]
        self._leaves = dict(zip(self.names, leaves, strict=True))
        self.n_entries = footer.num_rows
        stored = footer.metadata or {}
        texts = {key: stored[key.encode()].decode() for key in KEYS if key.encode() in stored}
        self.metadata = Metadata.decode(texts, label, footer.num_rows)
        if texts and PARQUET_KEY.encode() not in stored and ARROW_SCHEMA in stored:
            # 0.1.0 wrote no checksum of the footer, but that has the names twice.
            copy = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored[ARROW_SCHEMA]))).names
            names = self._file.schema_arrow.names
            if len(copy) == len(names) and copy != names:
                raise ValueError("its footer has two lists of columns, which differ")

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        footer = self._file.metadata
        span = range(footer.num_rows) if span is None else span
        edges = offsets_from_counts(
            [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
        )
        paths = list({self._leaves[own].path: None for own in wanted.values()})
        with decoding(self.label, KIND):
            for group in np.flatnonzero((edges[1:] > span.start) & (edges[:-1] < span.stop)):
                start = int(edges[group])
                for batch in self._file.iter_batches(entries, [group], paths, use_threads=False):
                    low, high = max(span.start, start), min(span.stop, start + len(batch))
                    if low < high:
                        yield self._block(batch.slice(low - start, high - low), low, wanted)
                    start += len(batch)
                    if start >= span.stop:
                        break
                if start < min(edges[group + 1], span.stop):
                    raise EOFError(f"row group {group} ends early")

    def holds_lists(self, name: str) -> bool:
        return name in self._leaves and self._leaves[name].max_repetition_level > 0

    def fixed_size(self, name: str) -> int | None:
        schema, kind = self._file.schema_arrow, None
        for step in [name] if name in schema.names else name.split("."):
            fields = schema if kind is None else kind
            if (
                not isinstance(fields, pa.Schema | pa.StructType)
                or fields.get_field_index(step) < 0
            ):
                return None
            kind = fields.field(step).type
            kind = getattr(kind, "storage_type", kind)
            if pa.types.is_fixed_size_list(kind):
                return int(kind.list_size)
        return None

    def value_range(self, name: str) -> tuple[float, float] | None:
        """The lowest and the highest number, if there is any: from the footer where that tells."""
        footer, at, ends = self._file.metadata, self.names.index(name), []
        with decoding(self.label, KIND):
            groups = map(footer.row_group, range(footer.num_row_groups))
            statistics = [group.column(at).statistics for group in groups if group.num_rows]
            if all(it is not None and it.has_min_max for it in statistics):
                ends = [end for it in statistics for end in (it.min, it.max)]
            else:
                for block in filter(len, self.blocks({name: name})):
                    values = block.checked().columns[name]
                    ends += [values.min().item(), values.max().item()]
        numbers = [end for end in ends if isinstance(end, int | float)]
        return (min(numbers), max(numbers)) if numbers else None

    def _block(self, batch: pa.RecordBatch, first: int, wanted: Mapping[str, str]) -> Block:
        if all(own in batch.schema.names and not self.holds_lists(own) for own in wanted.values()):
            return Block(
                self.label, first, {name: to_numpy(batch[own]) for name, own in wanted.items()}
            )
        return awkward_block(
            self.label, first, {name: self._nested(batch, own) for name, own in wanted.items()}
        )

    def _nested(self, batch: pa.RecordBatch, own: str) -> Any:
        import awkward as ak

        if own in batch.schema.names:
            return ak.from_arrow(batch[own])
        column, *fields = LIST_LEVEL.sub("", self._leaves[own].path).split(".")
        return ak.from_arrow(batch[column])[tuple(fields)]


class ParquetWriter:
    def __init__(self, file: IO[bytes], columns: Columns) -> None:
        self._file, self._is_annotated = file, False
        self._writer = pq.ParquetWriter(
            file,
            to_arrow(columns).schema,
            compression="snappy",
            use_dictionary=False,
            column_encoding={name: "DELTA_BINARY_PACKED" for name in columns if name in STEPPING},
            write_statistics=[name for name in columns if name == "event_id"],
            write_page_checksum=True,
        )

    def write(self, columns: Columns) -> None:
        self._writer.write_table(to_arrow(columns))

    def annotate(self, metadata: Metadata) -> None:
        self._writer.add_key_value_metadata(metadata.encode() | {PARQUET_KEY: BLANK_SEAL})
        self._is_annotated = True

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self._writer.is_open = False  # or a failed writer tries again when it is collected
        if self._is_annotated:
            seal_footer(self._file)
