"""What an index into events or tracks stands for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lotf_cy.data.columns import Column, as_column
from lotf_cy.errors import InputError
from lotf_cy.text import counted


class PositionError(InputError, IndexError):
    """An index beyond the end."""


def positions_of(index: Any, size: int, item: str) -> Column | slice:
    """For an int, a slice, a list or a mask. Consecutive ones are a slice with both its ends."""
    if isinstance(index, slice):
        span = range(size)[index]
        if span.step == 1:
            return slice(span.start, max(span.start, span.stop))
        return np.arange(span.start, span.stop, span.step)
    chosen = _as_array(index, item)
    if chosen.dtype.kind == "b" and chosen.ndim == 1:
        if len(chosen) != size:
            raise PositionError(f"the mask has {len(chosen):,} values for {counted(size, item)}")
        return np.flatnonzero(chosen)
    if chosen.ndim > 1 or (chosen.dtype.kind not in "iu" and chosen.size):
        raise InputError(
            f"{item}s are picked by a position, a slice, a list of positions or a flat mask, not by"
            f" {str(index)[:40]!r}; a column is an attribute, and by_id() picks events by their ids"
        )
    if (outside := (chosen < -size) | (chosen >= size)).any():
        position = chosen[outside].flat[0]
        raise PositionError(f"there is no position {position} among {counted(size, item)}")
    chosen = chosen.astype(np.int64) % max(size, 1)
    return chosen if chosen.ndim else slice(int(chosen), int(chosen) + 1)


def positions_with_ids(ids: Column, wanted: ArrayLike, label: str) -> Column:
    """Of the events with these ids, each of which must stand for one."""
    asked = as_column("event_id", np.atleast_1d(wanted), np.int64)
    order = np.argsort(ids, kind="stable")
    first, stop = (np.searchsorted(ids[order], asked, side) for side in ("left", "right"))
    for at in np.flatnonzero(stop - first != 1)[:1]:
        if stop[at] > first[at]:
            raise InputError(f"{stop[at] - first[at]} events of {label} have the id {asked[at]}")
        known = f"ids run from {ids.min()} to {ids.max()}" if len(ids) else "there are none"
        raise InputError(f"{label} have no event {asked[at]}; {known}")
    return order[first]


def _as_array(index: Any, item: str) -> Column:
    """A mask with a list for each event, as Awkward's cuts give it, is flattened."""
    if hasattr(index, "layout"):
        import awkward as ak

        index = ak.flatten(index) if index.ndim == 2 else index
        index = ak.fill_none(index, False) if "bool" in str(index.type) else index
    try:
        return np.asarray(index)
    except ValueError:
        raise InputError(f"{item}s are picked by a flat list or mask") from None
