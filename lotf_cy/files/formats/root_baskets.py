"""Branches of numbers, or of arrays of them, straight from a TTree's baskets to NumPy.

PandaRoot's baskets are many and small. By way of uproot's models and Awkward, reading them takes
half as long as finding their tracks.
"""

import struct
from bisect import bisect_right
from typing import IO, Any, NamedTuple

import deflate
import numpy as np
import uproot

from lotf_cy.data.columns import Column

KEY_START = struct.Struct(">i2xi4xh")  # the bytes of all, of the content inflated, and of the key
KEY_END = struct.Struct(">ix")  # where the values end, counting the key
ZLIB_HEADER = struct.Struct("2s4x3s")  # "ZL", and the bytes of this block when inflated


class Basket(NamedTuple):
    number: int
    values: Column  # big-endian
    offsets: Column | None  # of its entries among the values, if they are arrays


def is_plain(branch: Any) -> bool:
    """Whether its baskets hold bare numbers, unlike those of a std::vector or a packed float."""
    kind = branch.interpretation
    if type(kind) is uproot.AsJagged and not kind.header_bytes:
        kind = kind.content
    return type(kind) is uproot.AsDtype and kind.from_dtype.kind in "iuf"


class BranchReader:
    """Of a plain branch. It keeps the last basket, in which the next entries are likely to be."""

    def __init__(self, branch: Any, file: IO[bytes]) -> None:
        self._branch, self._file = branch, file
        self._is_jagged = isinstance(branch.interpretation, uproot.AsJagged)
        kind = branch.interpretation.content if self._is_jagged else branch.interpretation
        self._stored, self._dtype = kind.from_dtype, kind.to_dtype
        self._edges: list[int] = branch.entry_offsets
        free = branch.num_baskets - len(branch.embedded_baskets)
        self._starts = branch.member("fBasketSeek")[:free].tolist()
        self._sizes = branch.member("fBasketBytes")[:free].tolist()
        self._last: Basket | None = None

    def read(self, entries: range) -> tuple[Column, Column | None]:
        """The values of some entries, and how many each has if they are arrays."""
        if entries.stop > self._edges[-1]:
            raise ValueError(f"{self._branch.name} ends after {self._edges[-1]} entries")
        values, counts, entry = [], [], entries.start
        while entry < entries.stop:
            number = bisect_right(self._edges, entry) - 1
            if self._last is None or self._last.number != number:
                self._last = self._basket(number)
            first, end = self._edges[number], min(self._edges[number + 1], entries.stop)
            start, stop, entry = entry - first, end - first, end
            if self._last.offsets is not None:
                offsets = self._last.offsets[start : stop + 1]
                counts.append(offsets[1:] - offsets[:-1])
                start, stop = offsets[0], offsets[-1]
            values.append(self._last.values[start:stop])
        lengths = np.concatenate(counts) if counts else None
        if lengths is not None and lengths.min() < 0:
            raise ValueError(f"the entries of {self._branch.name} overlap")
        return np.concatenate(values, dtype=self._dtype), lengths

    def _basket(self, number: int) -> Basket:
        data, byte_offsets = self._inflated(number) or self._from_uproot(number)
        values, offsets = data.view(self._stored), None
        if self._is_jagged:
            if byte_offsets is None:  # they may be left to the branch that counts
                first, end = self._edges[number : number + 2]
                counter = self._branch.count_branch
                counts = counter.array(entry_start=first, entry_stop=end, library="np")
                offsets = np.append(0, np.cumsum(counts, dtype=np.int64))
            else:
                offsets = byte_offsets // values.itemsize
        entries = len(values) if offsets is None else len(offsets) - 1
        fits = offsets is None or (offsets[0] == 0 and offsets[-1] == len(values))
        if entries != self._edges[number + 1] - self._edges[number] or not fits:
            raise ValueError(f"basket {number} of {self._branch.name} does not hold its entries")
        return Basket(number, values, offsets)

    def _inflated(self, number: int) -> tuple[Column, Column | None] | None:
        """Its bytes and their offsets, if it is one zlib block. libdeflate takes half the time."""
        if number >= len(self._starts):
            return None
        self._file.seek(self._starts[number])
        stored, size, key = KEY_START.unpack(self._file.read(KEY_START.size))
        if stored != self._sizes[number]:
            raise ValueError(f"basket {number} of {self._branch.name} is not in its place")
        self._file.seek(self._starts[number] + key - KEY_END.size)
        (end,) = KEY_END.unpack(self._file.read(KEY_END.size))
        packed = self._sizes[number] - key - ZLIB_HEADER.size
        if packed <= 0 or self._sizes[number] == key + size:
            return None
        method, block = ZLIB_HEADER.unpack(self._file.read(ZLIB_HEADER.size))
        if method != b"ZL" or int.from_bytes(block, "little") != size:
            return None
        content = np.frombuffer(deflate.zlib_decompress(self._file.read(packed), size), np.uint8)
        if len(content) != size or not 0 <= end - key <= size:
            raise ValueError(f"basket {number} of {self._branch.name} has the wrong size")
        if end - key == size:
            return content, None
        # The offsets follow their number. They count the key, and the last is left open.
        offsets = content[end - key :].view(">i4")[1:] - key
        offsets[-1] = end - key
        return content[: end - key], offsets

    def _from_uproot(self, number: int) -> tuple[Column, Column | None]:
        basket = self._branch.basket(number)
        return basket.data, basket.byte_offsets
