"""Groups the tracks of a burst into interactions by their event times."""

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import owners


def group_by_time(
    t0: NDArray[np.float64], event_offsets: NDArray[np.int64], gap: float
) -> NDArray[np.int32]:
    """Each track's group in its event, from 0 in order of time; a longer `gap` opens the next.

    Tracks without a time make up the last group.
    """
    sizes = np.diff(event_offsets)
    order = np.lexsort((t0, owners(event_offsets)))
    times = t0[order]
    opens = np.zeros(len(t0), bool)
    with np.errstate(over="ignore"):
        opens[1:] = ~(np.diff(times) <= gap) & ~np.isnan(times[:-1])
    running = np.cumsum(opens)
    groups = np.empty(len(t0), np.int32)
    groups[order] = running - running[np.repeat(event_offsets[:-1], sizes)]
    return groups
