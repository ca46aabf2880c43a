"""In a stream, a table beside the straws meets them by time, whatever its event ids."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, owners
from lotf_cy.errors import InputWarning

MAX_TIME = 2.0**63  # ns
TIME_BIN = 2.0**14  # ns
LEAD = 256.0  # ns by which a particle's other hits may precede its earliest straw hit
MOST_UNMATCHED = 0.3  # the share of a table that may lie beyond the straws' events or times
MOST_UNTIMED = 0.9  # PandaRoot gives noise no time
UNTIMED = "have no times, which a stream needs, so they are not used"


def is_timed(time: Column) -> Column:
    return np.asarray(abs(time) < MAX_TIME)


def time_bins(time: Column) -> Column:
    return np.asarray(time.clip(-MAX_TIME, MAX_TIME) // TIME_BIN, np.int64)


def entry_starts(time: Column | None, offsets: Column, reached: float = -np.inf) -> Column:
    """From when each entry takes another table's rows. The one before them took from `reached`."""
    earliest = np.full(len(offsets) - 1, np.nan)
    if time is not None:
        np.fmin.at(earliest, owners(offsets), time)
    return np.fmax.accumulate(np.append(reached, earliest - LEAD))[1:]


def entries_at(time: Column, starts: Column) -> Column:
    """The position of the entry that is current at each time."""
    return np.asarray((np.searchsorted(starts, time, "right") - 1).clip(min=0))


class TimePairing(NamedTuple):
    """How the times of a table met the straws'. `early` and `late` are bins that bound its bulk."""

    early: float = np.inf
    late: float = -np.inf
    remarks: tuple[str, ...] = ()
    lowest: float = np.inf  # of the straws' bins
    highest: float = -np.inf

    @classmethod
    def of(cls, bins: Column, counts: Column, rows: int) -> "TimePairing":
        """For a table of so many rows, of which `counts` lie in each of the sorted `bins`."""
        remarks = (UNTIMED,) if rows - counts.sum() > MOST_UNTIMED * rows else ()
        if not len(bins):
            return cls(remarks=remarks)
        shares = np.cumsum(counts) / counts.sum()
        early, late = bins[np.searchsorted(shares, [MOST_UNMATCHED, 1 - MOST_UNMATCHED])]
        return cls(float(early), float(late), remarks)

    def merged(self, other: "TimePairing") -> "TimePairing":
        return self._replace(
            lowest=min(self.lowest, other.lowest), highest=max(self.highest, other.highest)
        )

    def having_met(self, time: Column | None) -> "TimePairing":
        if time is None or not len(bins := time_bins(time[is_timed(time)])):
            return self
        return self.merged(TimePairing(lowest=float(bins.min()), highest=float(bins.max())))

    def alarms(self, label: str) -> Iterator[InputWarning]:
        yield from (InputWarning(f"{label} {remark}") for remark in self.remarks)
        is_beyond = self.early < self.lowest - 1 or self.late > self.highest + 1
        if is_beyond and self.lowest <= self.highest:
            yield InputWarning(
                f"{label} are largely of other times than the straw hits, and those are not used;"
                " in a stream both must be in ns, on one clock"
            )
