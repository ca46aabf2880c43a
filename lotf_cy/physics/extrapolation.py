"""Takes tracks to any place, from their perigee or from the states at their ends."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lotf_cy.data.columns import Columns, as_column, owners
from lotf_cy.data.parameters import COVARIANCE, STATE, StatePlace
from lotf_cy.data.tables import STATES
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.physics.detector import model_of
from lotf_cy.physics.transport import carry_states

ENDS = {"first": StatePlace.FIRST_HIT, "last": StatePlace.LAST_HIT}
ERRORS = ("x_error", "y_error", "z_error")
Rows = NDArray[np.float32]


def extrapolate(
    tracks: Tracks,
    radius: ArrayLike | None,
    plane: tuple[ArrayLike, ArrayLike] | None,
    point: ArrayLike | None,
    start: str | Mapping[str, ArrayLike],
) -> Columns:
    """The columns of `Tracks.extrapolate`, but for the ids."""
    shape, targets = _targets(len(tracks), radius=radius, plane=plane, point=point)
    ends, errors = np.empty((0, len(STATE)), np.float32), np.empty((0, 3), np.float32)
    if len(tracks):
        if not tracks.parameters.keys() >= {*COVARIANCE, "mass"}:
            raise InputError("extrapolating needs the parameters of the preset 'precise'")
        masses = np.where(tracks.mass > 0, tracks.mass, np.nan).astype(np.float64)
        starts = _starts(tracks, start)
        ends, errors = carry_states(model_of(tracks), starts, masses, shape, targets)
    columns = dict(zip((*STATE, *ERRORS), np.hstack([ends, errors]).T.copy(), strict=True))
    del columns["place"]
    return columns


def states_at(tracks: Tracks, *places: StatePlace) -> Rows:
    """A row of STATE for each track and each of these places, which is NaN if it has none there."""
    tracks.require("states")
    held = tracks.end_states or STATES.no_rows()
    rows = np.stack([np.append(held[name], np.float32("nan")) for name in STATE]).T
    positions, track = np.full((len(tracks), len(places)), -1), owners(tracks.offsets_of(STATES))
    for at, place in enumerate(places):
        chosen = np.flatnonzero(held["place"] == place)
        positions[track[chosen], at] = chosen
    return np.take(np.ascontiguousarray(rows, np.float32), positions, axis=0)


def perigee_states(tracks: Tracks) -> Rows:
    zero = np.zeros(len(tracks))
    place = {"x": tracks.x0, "y": tracks.y0, "z": tracks.z0, "length": zero, "flight_time": zero}
    return _rows({**tracks.parameters, **place}, len(tracks))


def _starts(tracks: Tracks, start: str | Mapping[str, ArrayLike]) -> Rows:
    if not isinstance(start, str):
        return _rows(start, len(tracks))[:, None]
    if start not in ("nearest", "perigee", *ENDS):
        raise InputError(f"start must be 'nearest', 'perigee', 'first' or 'last', not {start!r}")
    perigee = perigee_states(tracks)
    if start == "perigee" or (start == "nearest" and tracks.end_states is None):
        return perigee[:, None]
    ends = states_at(tracks, *(ENDS[name] for name in ENDS if start in (name, "nearest")))
    ends[np.isnan(tracks.theta)] = np.nan  # its z or its direction of flight is open
    if start == "nearest":
        lacking = np.isnan(ends[:, 0, 0])
        ends[lacking] = perigee[lacking, None]
    return ends


def _rows(table: Any, count: int) -> Rows:
    rows = np.full((count, len(STATE)), np.nan, np.float32)
    for at, name in enumerate(STATE):
        if name not in ("place", "px", "py", "pz"):  # which follow from the others
            if name not in table:
                raise InputError(f"the states to start from have no column {name!r}")
            rows[:, at] = as_column(name, table[name], np.float32, count)
    return rows


def _targets(count: int, **given: Any) -> tuple[str, NDArray[np.float64]]:
    """A place and a normal for each track."""
    shapes = [name for name, value in given.items() if value is not None]
    if len(shapes) != 1:
        raise InputError("give one target: a radius, a plane or a point")
    (shape,), targets = shapes, np.zeros((count, 6))
    form = {
        "radius": "a number",
        "plane": "a point and a normal, each of x, y and z,",
        "point": "x, y and z",
    }
    try:
        if shape == "radius":
            targets[:, 0] = given[shape]
        else:
            parts = given[shape] if shape == "plane" else (given[shape], (0, 0, 1))
            place, normal = (np.asarray(part, np.float64) for part in parts)
            if not place.shape[-1:] == normal.shape[-1:] == (3,):
                raise ValueError
            targets[:, :3], targets[:, 3:] = place, normal
    except (TypeError, ValueError):
        raise InputError(
            f"the {shape} must be {form[shape]} for all tracks, or that for each of the {count:,}"
        ) from None
    if shape == "radius":
        if (targets[:, 0] <= 0).any():
            raise InputError("the radius must be over 0")
        return shape, targets
    with np.errstate(all="ignore"):
        size = np.linalg.norm(targets[:, 3:], axis=1, keepdims=True)
        if (size == 0).any():
            raise InputError("the normal of a plane cannot be zero")
        targets[:, 3:] /= size
    return shape, targets
