"""Tracks back from Awkward arrays and data frames, also after a cut there."""

from typing import Any

import numpy as np

from lotf_cy.data.columns import (
    Columns,
    as_column,
    matching_rows,
    offsets_from_counts,
    picked,
    run_offsets,
)
from lotf_cy.data.foreign import as_table, foreign_table, is_instance
from lotf_cy.data.parameters import PARAMETER_COLUMNS
from lotf_cy.data.tables import HELD
from lotf_cy.data.tracks import (
    ATTRIBUTE,
    AWKWARD_NAMES,
    HIT_TYPES,
    STORED_COLUMNS,
    TRACK_COLUMNS,
    TRACK_KEYS,
    Tracks,
)
from lotf_cy.errors import InputError

SELECTION = "selection"  # in the metadata: events whose tracks were all cut away may be missing


def as_tracks(tracks: Any, parameters: Any = None) -> Tracks:
    """Tracks from `to_awkward()`, its `tracks`, or a table of hits such as `to_pandas()` gives.

    With a table of `parameters`, only the tracks that are in both are kept.
    """
    found = tracks if isinstance(tracks, Tracks) else _converted(tracks)
    if parameters is None:
        return found
    own = found.parameter_table()
    keys = [name for name in TRACK_KEYS if name in own]
    table = as_table(parameters, (*keys, *PARAMETER_COLUMNS), "the parameters")
    if missing := [name for name in keys if name not in table]:
        raise InputError(f"the parameters have no column {missing[0]!r}")
    ids = [as_column(name, table.pop(name), np.int64) for name in keys]
    rows = matching_rows(ids, [own[name] for name in keys])
    columns = {name: np.asarray(values) for name, values in table.items()}
    return found[rows >= 0].replace(parameters=picked(columns, rows[rows >= 0]))


def _converted(tracks: Any) -> Tracks:
    if is_instance(tracks, "awkward", "Array") and {"tracks", "hits"} & {*tracks.fields}:
        found, are_all_events = _of_awkward(tracks), "tracks" in tracks.fields
    elif foreign_table(tracks) is None:
        raise InputError(
            "tracks must be Tracks, their Awkward form or a table of their hits, not"
            f" {type(tracks).__name__}; read_tracks(path) reads a file"
        )
    else:
        found, are_all_events = _of_table(tracks), False
    metadata = getattr(tracks, "attrs", {}).get(ATTRIBUTE, {})
    return found.replace(metadata=metadata if are_all_events else {**metadata, SELECTION: True})


def _of_table(tracks: Any) -> Tracks:
    """Parameters that were merged into the hits are taken too."""
    table = as_table(tracks, (*STORED_COLUMNS, *PARAMETER_COLUMNS), "the tracks")
    if "track_id" in table and "tube_id" not in table:
        raise InputError(
            "this table of tracks has no hits; tracks[table] picks its tracks with them"
        )
    found = Tracks.from_table(table)
    return as_tracks(found, table) if table.keys() & PARAMETER_COLUMNS.keys() else found


def _of_awkward(array: Any) -> Tracks:
    import awkward as ak

    def columns(records: Any) -> Columns:
        flat = [name for name in records.fields if records[name].ndim == 1]
        return {name: np.asarray(ak.to_numpy(records[name])) for name in flat}

    events: dict[str, Any] = {}
    if "tracks" in array.fields:
        array = array[~ak.is_none(array["tracks"])]
        events = {n: v for n, v in columns(array).items() if n in TRACK_KEYS}
        array = ak.drop_none(array["tracks"], axis=1)
        events["event_offsets"] = offsets_from_counts(ak.fill_none(ak.num(array), 0))
    tracks = ak.flatten(array, axis=1) if array.ndim == 2 else array
    if missing := [n for n in ("event_id", "track_id", "hits") if n not in tracks.fields]:
        raise InputError(f"the Awkward tracks have no field {missing[0]!r}")
    tracks = tracks[~ak.is_none(tracks["track_id"])]
    table = columns(tracks)
    if not events:
        keys = [name for name in TRACK_KEYS[:-1] if name in table]
        order = np.lexsort([table[name] for name in reversed(keys)])
        tracks, table = tracks[order], picked(table, order)
        offsets = run_offsets(*(table[name] for name in keys))
        events = {"event_offsets": offsets} | {name: table[name][offsets[:-1]] for name in keys}
    hits = ak.drop_none(tracks["hits"], axis=1)
    if missing := [name for name in TRACK_COLUMNS[2:] if name not in hits.fields]:
        raise InputError(f"the hits of the Awkward tracks have no field {missing[0]!r}")
    ours = {theirs: name for name, theirs in AWKWARD_NAMES.items()}
    lists: dict[str, Any] = {n: v for n, v in columns(ak.flatten(hits)).items() if n in HIT_TYPES}
    lists |= {name: columns(ak.flatten(tracks[name])) for name in HELD if name in tracks.fields}
    table |= {k.count: np.asarray(ak.num(tracks[n])) for n, k in HELD.items() if n in lists}
    return Tracks(
        **events | lists,
        offsets=offsets_from_counts(ak.num(hits)),
        track_id=table["track_id"],
        parameters={
            ours.get(n, n): v for n, v in table.items() if n not in (*TRACK_KEYS, "n_hits")
        },
    )
