"""Events from Awkward arrays, pandas frames and dicts."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lotf_cy.data.alarms import ignored_columns
from lotf_cy.data.blocks import awkward_block, event_ids, hit_rows
from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.names import find_column
from lotf_cy.errors import InputError, warn_of


def as_events(events: object) -> Events:
    """Events from Events, an Awkward array, a pandas frame or a dict of flat columns."""
    if isinstance(events, Events):
        return events
    # An object of theirs exists only once they are imported, so there is no need to import them.
    awkward, pandas = sys.modules.get("awkward"), sys.modules.get("pandas")
    if awkward and isinstance(events, awkward.Array):
        return _from_awkward(events)
    if pandas and isinstance(events, pandas.DataFrame):
        return _from_pandas(events)
    if isinstance(events, Mapping):
        return Events.from_table(events)
    raise InputError(
        "events must be Events, an Awkward array, a pandas frame or a dict of columns, not"
        f" {type(events).__name__}; read_events(path) reads a file"
    )


def _from_awkward(array: Any) -> Events:
    """Lists of tube ids, lists of hit records, records of lists, or flat hit records."""
    label = "the Awkward array"
    if array.fields:
        arrays = {name: array[own] for name, own in _hit_columns(array.fields, label).items()}
    elif array.ndim == 2 or len(array) == 0:
        arrays = {"tube_id": array}
    else:
        raise InputError(f"{label} must hold a list of tube ids per event, not {array.type}")
    if len(array) == 0:
        return Events(offsets=[0], **{name: [] for name in arrays})
    block = awkward_block(label, 0, arrays).checked()
    if block.offsets is None:
        return Events.from_table(block.columns)
    ids, offsets = event_ids(block)
    return Events(offsets=offsets, event_id=ids, **hit_rows(block))


def _from_pandas(frame: Any) -> Events:
    """One row per hit. `event_id` may be in the index, where Awkward and uproot call it `entry`."""
    series = [
        *frame.items(),
        *((n, frame.index.get_level_values(n)) for n in frame.index.names if n),
    ]
    columns = {str(name): values for name, values in reversed(series)}
    names = [*map(str, frame.columns), *(n for n in columns if n not in map(str, frame.columns))]
    wanted = _hit_columns(names, "the data frame")
    if "entry" in frame.index.names:
        wanted.setdefault("event_id", "entry")
    return Events.from_table({name: _numbers(columns[own]) for name, own in wanted.items()})


def _hit_columns(names: Iterable[str], label: str) -> dict[str, str]:
    own = list(names)
    found = {name: find_column(name, own, label) for name in ("event_id", *HIT_COLUMNS)}
    if found["tube_id"] is None:
        raise InputError(f"{label} has no column tube_id (it has: {', '.join(own)})")
    warn_of(ignored_columns(own, [name for name, theirs in found.items() if theirs is None]))
    return {name: theirs for name, theirs in found.items() if theirs is not None}


def _numbers(series: Any) -> Column:
    """pandas' nullable types mark gaps in a way that NumPy does not know."""
    return np.asarray(
        series.to_numpy(object, na_value=None) if _has_marked_gaps(series) else series
    )


def _has_marked_gaps(series: Any) -> bool:
    return bool(series.dtype not in (np.float32, np.float64) and series.hasnans)
