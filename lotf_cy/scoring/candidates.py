"""The V0 candidates that a score or a picture takes: a given table, or else the tracks' own."""

from dataclasses import replace
from typing import Any

import numpy as np

from lotf_cy.data.columns import Columns, as_column, matching_rows, owners, picked
from lotf_cy.data.foreign import as_table
from lotf_cy.data.tables import V0S, ColumnSpec
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning, Warn, warn_of
from lotf_cy.physics.detector import settings_of
from lotf_cy.physics.v0_score import SIGNS

IDS = ("track_id_plus", "track_id_minus", "pdg")
NEEDED = (*IDS, "mass", "mass_error", "x", "y", "z", "z_error", "px", "py", "pz", "chi2")
CANDIDATES = replace(
    V0S,
    required={"event_id": ColumnSpec(np.int64)}
    | {name: V0S.required[name] for name in (*NEEDED, "is_tight")},
)
WITHOUT_TRACKS = "some V0s are left out, as their daughters are not among the tracks"


def as_candidates(table: Any) -> Columns:
    given = as_table(table, [*CANDIDATES.required, "file_index"], "v0s")
    columns = CANDIDATES.checked(given)
    if "file_index" in given:
        size = len(columns["pdg"])
        columns["file_index"] = as_column("file_index", given["file_index"], np.int32, size)
    return columns


def candidates_for(tracks: Tracks, given: Any, warn: Warn = warn_of) -> Columns | None:
    """Each once. None if no table is given, and the tracks cannot make one."""
    if given is None:
        return as_candidates(tracks.v0s()) if _can_give_v0s(tracks) else None
    table = as_candidates(given)
    events: Columns = {"event_id": tracks.event_id}
    if tracks.file_index is not None and "file_index" in table:
        events["file_index"] = tracks.file_index
    elif any(
        files is not None and len(np.unique(files)) > 1
        for files in (tracks.file_index, table.get("file_index"))
    ):
        raise InputError("of the tracks and the V0s, only one table comes from several input files")
    known = [*picked(events, owners(tracks.event_offsets)).values(), tracks.track_id]
    plus, minus = (
        matching_rows(known, [table[name] for name in (*events, f"track_id_{sign}")])
        for sign in SIGNS
    )
    if not (has_tracks := (plus >= 0) & (minus >= 0)).all():
        warn([InputWarning(WITHOUT_TRACKS)])
    keys = [plus, minus, table["pdg"]]
    return picked(table, has_tracks & (matching_rows(keys, keys) == np.arange(len(plus))))


def _can_give_v0s(tracks: Tracks) -> bool:
    if tracks.end_states is None or "mass" not in tracks.parameters:
        return False
    try:
        return settings_of(tracks).field != 0
    except InputError:  # as after a CSV file
        return False
