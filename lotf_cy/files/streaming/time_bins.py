"""The rows of given stretches of time from a table in any order, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from lotf_cy.data.clock import is_timed, time_bins
from lotf_cy.data.columns import Column, Columns, picked
from lotf_cy.files.streaming.ordering import SortedRows, count_rows


class RowsByTime:
    """A temporary file of the rows that have a time. `blocks` is read twice.

    `rows` counts all rows, and `counts` those in each of the `bins` of time.
    """

    def __init__(self, blocks: Callable[[], Iterable[Columns]], nothing: Columns) -> None:
        self._nothing, self.rows = nothing, 0

        def binned() -> Iterator[Columns]:
            self.rows = 0
            for block in blocks():
                self.rows += len(block["time"])
                if (timed := is_timed(block["time"])).any():
                    rows = picked({name: block[name] for name in nothing}, timed)
                    yield rows | {"event_id": time_bins(rows["time"])}

        self.bins, self.counts = count_rows(chain([{"event_id": np.empty(0, np.int64)}], binned()))
        self._sorted = SortedRows(binned(), self.bins, self.counts) if len(self.bins) else None

    def take(self, starts: Column, stops: Column) -> Columns:
        """At least those between any of these pairs of times."""
        bins = bins_between(self.bins, starts, stops)
        if self._sorted is None or not len(bins):
            return self._nothing
        rows = self._sorted.take(bins)
        return {name: rows[name] for name in self._nothing}

    def close(self) -> None:
        if self._sorted is not None:
            self._sorted.file.close()


def bins_between(bins: Column, starts: Column, stops: Column) -> Column:
    """Those of the sorted bins that meet any of these stretches of time."""
    first = np.searchsorted(bins, time_bins(starts))
    stop = np.searchsorted(bins, time_bins(stops), "right")
    if not len(first):
        return bins[:0]
    low, size = first.min(), stop.max() - first.min() + 1
    opened = np.bincount(first - low, minlength=size) - np.bincount(stop - low, minlength=size)
    return np.asarray(bins[low + np.flatnonzero(np.cumsum(opened))])
