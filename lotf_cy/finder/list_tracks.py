"""Makes one track of each given list, with all its tubes, from what the fit has made of them."""

from typing import Any

import numpy as np

from lotf_cy.data.columns import (
    Column,
    Columns,
    offsets_from_counts,
    owners,
    picked,
    rows_of_groups,
    run_offsets,
)
from lotf_cy.data.events import Events
from lotf_cy.data.hit_lists import FitStatus, HitLists
from lotf_cy.data.tables import HELD, RESIDUALS
from lotf_cy.data.tracks import Tracks
from lotf_cy.finder.listing import ListedRows
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry import Geometry

NO_RESIDUAL = {"radius": np.nan, "side": 1, "residual": np.nan, "residual_error": np.nan}
NONE_OF = dict.fromkeys(("t0_fine", "t0_group", *(kind.count for kind in HELD.values())), 0)


def events_for(events: Events, lists: HitLists, entry: Column) -> tuple[Column, dict[str, Any]]:
    """The order of the lists, and their events and ids. Events that the hits lack come last."""
    keys = {name: key for name, key in lists.keys.items() if name != "track_id"}
    absent = np.flatnonzero(entry < 0)
    runs = run_offsets(*(key[absent] for key in keys.values()))
    position = entry.copy()
    position[absent] = len(events) + owners(runs)
    more = picked(keys, absent[runs[:-1]])
    columns = {"event_id": np.append(events.event_id, more["event_id"])}
    if events.file_index is not None:
        own = np.full(len(runs) - 1, events.file_index.max(initial=0))
        columns["file_index"] = np.append(events.file_index, more.get("file_index", own))
    order = np.argsort(position, kind="stable")
    sizes = np.bincount(position, minlength=len(columns["event_id"]))
    columns |= {"event_offsets": offsets_from_counts(sizes)}
    return order, columns | {"track_id": lists.keys["track_id"][order]}


def completed(
    found: Tracks,
    is_fitted: Column,
    lists: HitLists,
    listing: ListedRows,
    order: Column,
    finder: TrackFinder,
) -> dict[str, Any]:
    """The columns of the lists' tracks, in this `order`.

    `found` has the rows of the listing, and `is_fitted` marks one for each fit with material.
    """
    assert found.row is not None
    list_of_hit, rank = owners(lists.offsets), np.argsort(order)
    placed = listing.hits[found.row]
    track = np.full(len(lists), -1)
    track[list_of_hit[placed[found.offsets[:-1]]]] = np.arange(len(found))
    track = track[order]

    is_off = np.ones(len(list_of_hit), bool)
    is_off[placed] = False
    off = np.flatnonzero(is_off)
    owner = rank[list_of_hit[np.append(placed, off)]]
    by_track, sizes = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=len(lists))

    def with_others(columns: Columns, others: dict[str, Any]) -> Columns:
        rest = {name: np.broadcast_to(others.get(name, 0), len(off)) for name in columns}
        return {n: np.append(v, rest[n].astype(v.dtype))[by_track] for n, v in columns.items()}

    others = _at_tubes(finder.geometry, lists.tube_id[off], listing.first_row[off])
    columns: dict[str, Any] = with_others(
        {name: getattr(found, name) for name in others} | {"row": listing.rows[found.row]}, others
    )
    parameters = {
        name: np.append(values, np.array(NONE_OF.get(name, np.nan), values.dtype))[track]
        for name, values in found.parameters.items()
    }
    for name, rows in found.held_tables().items():
        if HELD[name] is RESIDUALS:
            columns[name], parameters[RESIDUALS.count] = (
                with_others(rows, NO_RESIDUAL | others),
                sizes,
            )
        else:
            own = rows_of_groups(found.offsets_of(HELD[name]), track[track >= 0])[0]
            columns[name] = picked(rows, own)

    def count(hits: Column) -> Column:
        return np.bincount(rank[list_of_hit[hits]], minlength=len(lists))

    is_short = count(listing.hits[run_offsets(listing.hits)[:-1]]) < finder.settings.min_track_tubes
    parameters["fit_status"] = np.select(
        [count(listing.hits[is_fitted != 0]) > 0, track >= 0, is_short],
        [FitStatus.FITTED, FitStatus.PLAIN_HELIX, FitStatus.TOO_FEW_HITS],
        FitStatus.NO_HELIX,
    )
    parameters["n_off_track"] = count(off)
    return columns | {"offsets": offsets_from_counts(sizes), "parameters": parameters}


def _at_tubes(geometry: Geometry, tube_id: Column, row: Column) -> Columns:
    """Hits that no helix places are at their tubes' centres; those that did not fire nowhere."""
    x, y, z = np.full((3, len(row)), np.nan)
    tubes = geometry.rows_of(tube_id[row >= 0])
    x[row >= 0], y[row >= 0] = geometry.x[tubes], geometry.y[tubes]
    return {"tube_id": tube_id, "x": x, "y": y, "z": z, "row": row}
