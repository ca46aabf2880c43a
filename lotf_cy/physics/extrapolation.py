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
        starts = np.stack(_starts(tracks, start), axis=1)
        ends, errors = carry_states(model_of(tracks), starts, masses, shape, targets)
    columns = dict(zip((*STATE, *ERRORS), np.hstack([ends, errors]).T.copy(), strict=True))
    del columns["place"]
    return columns


def states_at(tracks: Tracks, place: StatePlace) -> Rows:
    """A row of STATE for each track, which is NaN if it has none there."""
    held, rows = tracks.states(), np.full((len(tracks), len(STATE)), np.nan, np.float32)
    chosen = held["place"] == place
    track = owners(tracks.offsets_of(STATES))[chosen]
    rows[track] = np.column_stack([held[name][chosen] for name in STATE])
    return rows


def _starts(tracks: Tracks, start: str | Mapping[str, ArrayLike]) -> list[Rows]:
    if not isinstance(start, str):
        return [_rows(start, len(tracks))]
    if start not in ("nearest", "perigee", *ENDS):
        raise InputError(f"start must be 'nearest', 'perigee', 'first' or 'last', not {start!r}")
    zero = np.zeros(len(tracks))
    place = {"x": tracks.x0, "y": tracks.y0, "z": tracks.z0, "length": zero, "flight_time": zero}
    perigee = _rows({**tracks.parameters, **place}, len(tracks))
    if start == "perigee" or (start == "nearest" and tracks.end_states is None):
        return [perigee]
    ends = [states_at(tracks, ENDS[name]) for name in ENDS if start in (name, "nearest")]
    for rows in ends:
        rows[np.isnan(tracks.phi)] = np.nan  # it may have flown the other way
        if start == "nearest":
            rows[:] = np.where(np.isnan(rows[:, :1]), perigee, rows)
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
