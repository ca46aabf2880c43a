"""The figures of the hits' z errors, of which there may be more than memory holds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.scoring.figures import between

WINDOWS = (10, 2)  # cm
LEVELS = {"z_p16_cm": 16, "z_median_cm": 50, "z_p84_cm": 84}
BINS_PER_CM, REACH = 512, 256  # of the histogram that narrows a percentile down


@dataclass(frozen=True)
class ZErrors:
    count: int
    within: dict[int, int]  # by window
    percentiles: dict[str, float | None]
    histogram: Column  # of the known ones; the outer bins hold all beyond REACH

    @classmethod
    def of(cls, pieces: Callable[[], Iterable[Column]]) -> "ZErrors":
        """Goes through them twice: to count them by bin, and to sort those of a few bins."""
        count, within = 0, dict.fromkeys(WINDOWS, 0)
        histogram = np.zeros(2 * REACH * BINS_PER_CM + 1, np.int64)
        for errors in pieces():
            count += len(errors)
            within = {cm: n + int((abs(errors) <= cm).sum()) for cm, n in within.items()}
            histogram += np.bincount(_bins(errors[np.isfinite(errors)]), minlength=len(histogram))
        below, known = histogram.cumsum(), int(histogram.sum())
        if not known:
            return cls(count, within, dict.fromkeys(LEVELS), histogram)
        places = {name: divmod((known - 1) * level / 100, 1) for name, level in LEVELS.items()}
        ranks = [min(int(low) + step, known - 1) for low, _ in places.values() for step in (0, 1)]
        bins = np.searchsorted(below, ranks, "right")
        chosen = np.isin(np.arange(len(histogram)), bins)
        values: Column = np.empty(0)
        counts: Column = np.empty(0)
        for errors in pieces():
            errors = errors[np.isfinite(errors)]
            errors = errors[chosen[_bins(errors)]]
            values, slot = np.unique(np.append(values, errors), return_inverse=True)
            counts = np.bincount(slot, np.append(counts, np.ones(len(errors))), len(values))
        skipped = (histogram * ~chosen).cumsum()[bins]
        pairs = values[np.searchsorted(counts.cumsum(), ranks - skipped, "right")].reshape(-1, 2)
        percentiles: dict[str, float | None] = {
            name: between(low, high, fraction)
            for (name, (_, fraction)), (low, high) in zip(places.items(), pairs, strict=True)
        }
        return cls(count, within, percentiles, histogram)

    def counts_between(self, edges: Column) -> Column:
        return np.asarray(np.diff(self.histogram.cumsum()[_bins(edges) - 1]))


def _bins(errors: Column) -> Column:
    return np.asarray((errors.clip(-REACH, REACH) + REACH) * BINS_PER_CM).astype(np.int64)
