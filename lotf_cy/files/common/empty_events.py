"""The events that have no row in a table. Millions of them take little room while they are packed.

Unpacked they are three rows: the table row before which each stands, its id, and its file.
"""

import base64
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lotf_cy.data.columns import Column

BATCH = 1 << 16  # events
STEP = np.dtype("<i8")


def no_empty_events() -> Column:
    return np.empty((3, 0), np.int64)


@dataclass(frozen=True)
class EmptyEvents:
    """`packed` is zlib's of the steps from each value to the next, one row after the other."""

    packed: bytes = zlib.compress(b"")
    count: int = 0

    @classmethod
    def decode(cls, text: str) -> "EmptyEvents":
        packed = base64.b64decode(text)
        count, rest = divmod(sum(map(len, _inflated(packed))), 3 * STEP.itemsize)
        if rest:
            raise ValueError("the list of empty events is cut short")
        return cls(packed, count)

    @classmethod
    def of(cls, batches: Iterable[Column]) -> "EmptyEvents":
        packer = EmptyEventPacker()
        for batch in batches:
            packer.add(batch)
        return packer.finish()

    def encode(self) -> str:
        return base64.b64encode(self.packed).decode()

    def __iter__(self) -> Iterator[Column]:
        """In batches."""
        size, last = self.count * STEP.itemsize, np.zeros((3, 1), np.int64)
        rows = [_inflated(self.packed, row * size, size) for row in range(3)]
        for steps in zip(*rows, strict=True):
            batch = np.array([np.frombuffer(row, STEP) for row in steps]).cumsum(axis=1) + last
            last = batch[:, -1:].copy()
            yield batch

    def unpacked(self) -> Column:
        whole = np.empty((3, self.count), np.int64)
        for number, batch in enumerate(self):
            whole[:, number * BATCH :][:, :BATCH] = batch
        return whole

    def shifted(self, rows: int, files: int = 0) -> Iterator[Column]:
        return (batch + np.array([[rows], [0], [files]]) for batch in self)


class EmptyEventPacker:
    def __init__(self) -> None:
        self._rows = [(zlib.compressobj(1), bytearray()) for _ in range(3)]
        self._last, self._count = np.zeros((3, 1), np.int64), 0

    def add(self, batch: Column) -> None:
        if batch.size:
            steps = np.diff(batch, axis=1, prepend=self._last).astype(STEP)
            for (zipper, packed), row in zip(self._rows, steps, strict=True):
                packed += zipper.compress(row.tobytes())
            self._last, self._count = batch[:, -1:].copy(), self._count + batch.shape[1]

    def finish(self) -> EmptyEvents:
        rows = [_inflated(bytes(packed) + zipper.flush()) for zipper, packed in self._rows]
        joined = zlib.compressobj(1)
        packed = b"".join(map(joined.compress, chain(*rows))) + joined.flush()
        return EmptyEvents(packed, self._count)


class EmptyEventQueue:
    """Hands them out in order, from the table row `start`."""

    def __init__(self, events: EmptyEvents, start: int) -> None:
        self._batches = (batch[:, batch[0] >= start] for batch in events)
        self._held = no_empty_events()

    def before(self, stop: int) -> tuple[Column, bool]:
        """About a batch of those before this row at most, and whether more may follow."""
        while self._held.shape[1] <= BATCH and not (self._held[0, -1:] >= stop).any():
            if (batch := next(self._batches, None)) is None:
                break
            self._held = np.hstack([self._held, batch])
        due = int(np.searchsorted(self._held[0], stop))
        taken, self._held = np.split(self._held, [min(due, BATCH)], axis=1)
        return taken, due > BATCH


def insert_empty_events(offsets: Column, keys: Column, empty: Column) -> tuple[Column, Column]:
    """Put events without rows back among the others. `keys` has a row for each of `empty[1:]`."""
    at = np.searchsorted(offsets, empty[0])
    at = at.clip(max=len(offsets) - 1)
    return np.insert(offsets, at, offsets[at]), np.insert(
        keys, at, empty[1 : 1 + len(keys)], axis=1
    )


def _inflated(packed: bytes, skip: int = 0, size: int | None = None) -> Iterator[bytes]:
    """`size` bytes or all, after the first `skip`, a batch of steps at a time."""
    unzipper, piece = zlib.decompressobj(), BATCH * STEP.itemsize
    while size != 0 and not unzipper.eof:
        wanted = min(skip or size or piece, piece)
        data, packed = unzipper.decompress(packed, wanted), unzipper.unconsumed_tail
        if len(data) < wanted and not unzipper.eof:
            raise ValueError("the list of empty events is cut short")
        if skip:
            skip -= len(data)
        else:
            size = size and size - len(data)
            yield data
