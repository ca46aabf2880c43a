"""Finding a repeated event id in a stream, in little memory."""

import numpy as np

from lotf_cy.data.columns import Column, run_offsets


class IdLedger:
    """Remembers ids as ranges, so consecutive ones take no room."""

    def __init__(self) -> None:
        self._ranges = [np.empty((3, 0), np.int64)]

    def add(self, ids: Column, file_index: Column | None = None) -> None:
        files = np.zeros(len(ids), np.int64) if file_index is None else file_index
        order = np.lexsort((ids, files))
        ids, files = ids[order], files[order]
        edges = run_offsets(ids - np.arange(len(ids)), ids < 0, files)
        first, last = edges[:-1], edges[1:] - 1
        self._ranges.append(np.array([files[first], ids[first], ids[last]]))

    def repeated(self) -> int | None:
        """An id that was added twice for one file."""
        ranges = np.concatenate(self._ranges, axis=1)
        files, first, last = ranges[:, np.lexsort((ranges[1], ranges[0]))]
        overlaps = (files[1:] == files[:-1]) & (first[1:] <= last[:-1])
        return int(first[1:][overlaps][0]) if overlaps.any() else None
