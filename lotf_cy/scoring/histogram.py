"""Exact percentiles of more values than memory holds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.scoring.figures import between

BINS_PER_UNIT, REACH = 512, 256


@dataclass(frozen=True)
class Histogram:
    """Of the finite values, which it narrows a percentile down in. The outer bins have no end."""

    counts: Column
    percentiles: list[float | None]

    @classmethod
    def of(
        cls, pieces: Callable[[], Iterable[Column]], levels: Iterable[int], unit: float = 1
    ) -> "Histogram":
        """Goes through them twice: to count them by bin, and to sort those of a few bins."""
        histogram = np.zeros(2 * REACH * BINS_PER_UNIT + 1, np.int64)
        for piece in pieces():
            histogram += np.bincount(_bins(piece[np.isfinite(piece)] / unit), None, len(histogram))
        below, known = histogram.cumsum(), int(histogram.sum())
        if not known:
            return cls(histogram, [None for _ in levels])
        places = [divmod((known - 1) * level / 100, 1) for level in levels]
        ranks = [min(int(low) + step, known - 1) for low, _ in places for step in (0, 1)]
        bins = np.searchsorted(below, ranks, "right")
        chosen = np.isin(np.arange(len(histogram)), bins)
        values: Column = np.empty(0)
        counts: Column = np.empty(0)
        for piece in pieces():
            piece = piece[np.isfinite(piece)]
            piece = piece[chosen[_bins(piece / unit)]]
            values, slot = np.unique(np.append(values, piece), return_inverse=True)
            counts = np.bincount(slot, np.append(counts, np.ones(len(piece))), len(values))
        skipped = (histogram * ~chosen).cumsum()[bins]
        pairs = values[np.searchsorted(counts.cumsum(), ranks - skipped, "right")].reshape(-1, 2)
        shares = [fraction for _, fraction in places]
        return cls(histogram, [*map(between, pairs[:, 0], pairs[:, 1], shares)])

    def counts_between(self, edges: Column) -> Column:
        return np.asarray(np.diff(self.counts.cumsum()[_bins(edges) - 1]))


def _bins(values: Column) -> Column:
    return np.asarray((values.clip(-REACH, REACH) + REACH) * BINS_PER_UNIT).astype(np.int64)
