"""Events and tracks as Awkward arrays and pandas frames, and events from those."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lotf_cy.columns import Column, Columns
from lotf_cy.errors import InputError
from lotf_cy.events import HIT_COLUMNS, Events
from lotf_cy.extras import import_extra
from lotf_cy.files.jagged import event_ids, hit_rows
from lotf_cy.files.tables import awkward_block, find_column
from lotf_cy.tracks import Tracks


def events_from_awkward(array: Any) -> Events:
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


def events_from_pandas(frame: Any) -> Events:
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


def events_to_awkward(events: Events) -> Any:
    import awkward as ak

    lists = {name: ak.unflatten(v, np.diff(events.offsets)) for name, v in events.columns.items()}
    return ak.zip({"event_id": events.event_id, **lists}, depth_limit=1)


def tracks_to_awkward(tracks: Tracks) -> Any:
    import awkward as ak

    hits = {
        "tube_id": tracks.tube_id,
        "x": tracks.x,
        "y": tracks.y,
        "z": tracks.z,
        "row": tracks.row,
    }
    fields = {"track_id": tracks.track_id, "n_hits": tracks.n_hits, **tracks.parameters}
    fields["hits"] = ak.unflatten(ak.zip(_present(hits)), tracks.n_hits)
    per_event = ak.unflatten(ak.zip(fields, depth_limit=1), np.diff(tracks.event_offsets))
    events = {"event_id": tracks.event_id, "file_index": tracks.file_index, "tracks": per_event}
    return ak.zip(_present(events), depth_limit=1)


def table_to_pandas(table: Columns) -> Any:
    return import_extra("pandas", "pandas").DataFrame(table)


def _hit_columns(names: Iterable[str], label: str) -> dict[str, str]:
    own = list(names)
    found = {name: find_column(name, own, label) for name in ("event_id", *HIT_COLUMNS)}
    if found["tube_id"] is None:
        raise InputError(f"{label} has no column tube_id (it has: {', '.join(own)})")
    return _present(found)


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _numbers(series: Any) -> Column:
    """pandas' nullable types mark gaps in a way that NumPy does not know."""
    return np.asarray(
        series.to_numpy(object, na_value=None) if _has_marked_gaps(series) else series
    )


def _has_marked_gaps(series: Any) -> bool:
    return bool(series.dtype not in (np.float32, np.float64) and series.hasnans)
