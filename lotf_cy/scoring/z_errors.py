"""The figures of the hits' z errors, of which there may be more than memory holds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from lotf_cy.data.columns import Column
from lotf_cy.scoring.histogram import Histogram

WINDOWS = (10, 2)  # cm
LEVELS = {"z_p16_cm": 16, "z_median_cm": 50, "z_p84_cm": 84}


@dataclass(frozen=True)
class ZErrors:
    count: int
    within: dict[int, int]  # by window
    percentiles: dict[str, float | None]
    histogram: Histogram

    @classmethod
    def of(cls, pieces: Callable[[], Iterable[Column]]) -> "ZErrors":
        count, within = 0, dict.fromkeys(WINDOWS, 0)
        for errors in pieces():
            count += len(errors)
            within = {cm: n + int((abs(errors) <= cm).sum()) for cm, n in within.items()}
        histogram = Histogram.of(pieces, LEVELS.values())
        return cls(count, within, dict(zip(LEVELS, histogram.percentiles, strict=True)), histogram)
