"""Which geometry, and which drift relation, some hits were made with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, owners
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.geometry import BUILT_IN, Geometry
from lotf_cy.geometry.drift_relation import DEFAULT_DRIFT, DRIFT_RELATIONS, TUBE_RADIUS

MAX_OFF_WIRE = 0.25  # cm, for any tube's centre
MAX_SHIFT_IN_Z = 1.0  # cm, for the median tube
ADVICE = "give the right one with --geometry (geometry= in Python)"
TOGETHER = 1.5  # ns; about the spread of the flight times on a track
MIN_PAIRS = 1000
CLEARLY_MORE = 1.1


def check_positions(events: Events, geometry: Geometry) -> None:
    """Refuse a geometry that contradicts the tube positions that came with the hits."""
    if events.tube_centres is not None and (cause := _contradiction(events.tube_centres, geometry)):
        fitting = built_in_with_centres(events.tube_centres)
        advice = ADVICE if fitting is None else f"they fit {fitting.name}, so {ADVICE}"
        raise InputError(
            f"the hits are from another geometry than {geometry.name}: {cause}; {advice}"
        )


def built_in_with_centres(centres: Column) -> Geometry | None:
    """The first that has tubes with these ids at these places."""
    for make in BUILT_IN.values():
        if _listed(centres, make()).all() and not _contradiction(centres, make()):
            return make()
    return None


def built_in_around(points: Column) -> Geometry | None:
    """The first in which these points, rows of (tube id, x, y, z), lie inside their tubes."""
    for make in BUILT_IN.values():
        if _listed(points, make()).all() and np.median(_offsets(points, make())[0]) < TUBE_RADIUS:
            return make()
    return None


def built_in_recorded(metadata: Mapping[str, Any]) -> Geometry | None:
    digest = metadata.get("geometry_digest")
    return next((make() for make in BUILT_IN.values() if digest and make().digest == digest), None)


def built_in_for(events: Events) -> Geometry | None:
    """By the tube positions that came with the hits, or else by their record."""
    if events.tube_centres is not None and len(events.tube_centres):
        return built_in_with_centres(events.tube_centres)
    return built_in_recorded(events.metadata)


def fitting_drift(events: Events) -> str | None:
    """The built-in relation that turns the times and isochrones of a track into one moment."""
    if events.time is None or events.isochrone is None:
        return None
    event = owners(events.offsets)
    known = np.isfinite(events.isochrone) & (abs(events.time) < 1e300)
    if not known.any():
        return None
    event, time = event[known], events.time[known]
    _, first, event = np.unique(event, return_index=True, return_inverse=True)
    time = time - time[first][event]
    if events.time_fine is not None:
        time += events.time_fine[known]
    time = time.clip(-1e8, 1e8) + 1e9 * event
    pairs = {}
    for name, relation in DRIFT_RELATIONS.items():
        passed = np.sort(time - relation.time_at(abs(events.isochrone[known])))
        pairs[name] = int(
            (np.searchsorted(passed, passed + TOGETHER) - np.arange(1, len(time) + 1)).sum()
        )
    best, second = sorted(pairs, key=lambda name: (-pairs[name], name != DEFAULT_DRIFT.name))[:2]
    return best if pairs[best] >= max(MIN_PAIRS, CLEARLY_MORE * pairs[second]) else None


def _listed(places: Column, geometry: Geometry) -> Column:
    return np.isin(places[:, 0].astype(np.int32), geometry.tube_id)


def _offsets(places: Column, geometry: Geometry) -> tuple[Column, Column]:
    """From each tube's wire in x-y, and from its centre in z."""
    ids, x, y, z = places.T
    rows = geometry.rows_of(ids.astype(np.int32))
    along = (z - geometry.z[rows]) / geometry.dir_z[rows]
    off_wire = np.hypot(
        x - geometry.x[rows] - along * geometry.dir_x[rows],
        y - geometry.y[rows] - along * geometry.dir_y[rows],
    )
    return off_wire, abs(z - geometry.z[rows])


def _contradiction(centres: Column, geometry: Geometry) -> str | None:
    # An id that the geometry lacks gets a better message from the finder, with its event.
    known = centres[_listed(centres, geometry) & np.isfinite(centres).all(axis=1)]
    off_wire, shift = _offsets(known, geometry)
    moved, shifted = off_wire > MAX_OFF_WIRE, shift > MAX_SHIFT_IN_Z
    if not moved.any() and 2 * shifted.sum() <= len(known):
        return None
    tube, *theirs = known[moved.argmax() if moved.any() else shifted.argmax()]
    ours = [axis[geometry.rows_of(int(tube))] for axis in (geometry.x, geometry.y, geometry.z)]
    there, here = ("({:.2f}, {:.2f}, {:.2f})".format(*place) for place in (theirs, ours))
    return f"they have tube {tube:.0f} at {there}, not at {here}"
