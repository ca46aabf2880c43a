"""The firings of tubes: the rows of one tube within a drift window of the first."""

import numpy as np

from lotf_cy.data.columns import Column, owners
from lotf_cy.data.events import Events


def tube_keys(event: Column, tube_id: Column) -> Column:
    """One number for a tube in the event at some position."""
    return np.asarray((event << 32) + tube_id)


def firings_of(events: Events, timed: bool, window: float) -> tuple[Column, Column]:
    """The rows in order of event, tube and time, and the offsets of the firings among them."""
    place = tube_keys(owners(events.offsets), events.tube_id)
    time = events.exact_time() if timed else np.zeros(len(place))
    order = np.lexsort((time, place))
    place, time = place[order], np.nan_to_num(time[order], nan=np.inf)
    opens = np.diff(place, prepend=place[:1] - 1) != 0
    while True:  # a firing lasts from its first row, so they are found one after another
        with np.errstate(invalid="ignore"):
            late = time - time[opens][opens.cumsum() - 1] > window
        if not late.any():
            return order, np.append(np.flatnonzero(opens), len(order))
        opens[1:] |= late[1:] & ~late[:-1]
