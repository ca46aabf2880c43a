"""Columns that grow on disk, so that the score of a large file takes little memory."""

import tempfile
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np

from lotf_cy.data.columns import Column, Columns, picked

PIECE_ROWS = 1 << 20


class Spool(dict[str, Column]):
    """A table of which each column is read anew whenever it is asked for.

    It is a dict because pandas takes any other mapping for a list of its names.
    """

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]

    def __init__(self) -> None:
        self._files: dict[str, tuple[IO[bytes], np.dtype[Any]]] = {}
        self.size = 0

    def append(self, columns: Mapping[str, Column]) -> None:
        for name, column in columns.items():
            if name not in self._files:
                new = tempfile.TemporaryFile(prefix="lotf-")  # noqa: SIM115 (closed in __del__)
                self._files[name], self[name] = (new, column.dtype), np.empty(0, column.dtype)
            file, kind = self._files[name]
            file.seek(self.size * kind.itemsize)
            file.write(column.astype(kind, copy=False).tobytes())
        self.size += len(next(iter(columns.values())))

    def mapped(self, name: str) -> Column:
        """A view of the file, which takes memory only as it is read."""
        file, kind = self._files[name]
        file.flush()
        return np.memmap(file, kind, "r", shape=self.size) if self.size else np.empty(0, kind)

    def rows(self, name: str, start: int, stop: int) -> Column:
        file, kind = self._files[name]
        file.seek(start * kind.itemsize)
        return np.frombuffer(file.read((min(stop, self.size) - start) * kind.itemsize), kind)

    def __getitem__(self, name: str) -> Column:
        return self.rows(name, 0, self.size)

    def __iter__(self) -> Iterator[str]:
        """With this, `dict()`, `copy` and `|` ask for the columns too."""
        return iter(self._files)

    def __repr__(self) -> str:
        return f"<{self.size:,} rows on disk of {', '.join(self)}>"

    def __del__(self) -> None:
        for file, _ in self._files.values():
            file.close()


def pieces(table: Mapping[str, Column]) -> Iterator[Columns]:
    """Its rows, some at a time; at least one piece."""
    size = table.size if isinstance(table, Spool) else len(next(iter(table.values())))
    step = max(PIECE_ROWS // len(table), 1)
    for start in range(0, max(size, 1), step):
        if isinstance(table, Spool):
            yield {name: table.rows(name, start, start + step) for name in table}
        else:
            yield picked(table, slice(start, start + step))
