"""Takes the tracks of particles that were born away from the target to their true vertices."""

from contextlib import suppress

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError

LEAST_CHORD = 5.0  # cm from the perigee, of a hit that tells the curvature


def at_vertices(tracks: Tracks, track: Column, true: Columns, fit: Columns) -> Columns:
    """Each `track`'s pt, phi and theta, with their errors, where it passes the `true` vertex.

    `fit` has its parameters at the perigee. They serve unless it has states to start from.
    """
    if tracks.end_states is not None and len(track):
        points = np.zeros((len(tracks), 3))
        points[track] = np.column_stack([true[axis] for axis in "xyz"])
        with suppress(InputError):  # tracks from a CSV file do not record their material
            there = tracks.extrapolate(point=points)
            return _of_states({name: column[track].astype(float) for name, column in there.items()})
    return {
        "pt": fit["pt"],
        "phi": fit["phi"] + _turn(tracks, track, true, fit),
        "theta": np.arctan2(fit["pt"], fit["pz"]),
        "pt_error": fit["pt_error"],
        "phi_error": np.full(len(track), np.nan),  # the perigee's is not that of the vertex
        "theta_error": fit["theta_error"],
    }


def _of_states(state: Columns) -> Columns:
    pt = np.hypot(state["px"], state["py"])
    by_qop, by_theta = -pt / state["qop"], state["pz"]
    variance = by_qop**2 * state["cov_qop_qop"] + by_theta**2 * state["cov_theta_theta"]
    return {
        "pt": pt,
        "phi": state["phi"],
        "theta": state["theta"],
        "pt_error": np.sqrt(variance + 2 * by_qop * by_theta * state["cov_theta_qop"]),
        **{f"{name}_error": np.sqrt(state[f"cov_{name}_{name}"]) for name in ("phi", "theta")},
    }


def _turn(tracks: Tracks, track: Column, true: Columns, fit: Columns) -> Column:
    """From the perigee to the vertex, on the circle through one of its hits: so in any field."""
    cosine, sine = np.cos(fit["phi"]), np.sin(fit["phi"])

    def ahead_and_left(x: Column, y: Column) -> tuple[Column, Column]:
        dx, dy = x - fit["x0"], y - fit["y0"]
        return dx * cosine + dy * sine, dy * cosine - dx * sine

    first, last = tracks.offsets[track], tracks.offsets[track + 1] - 1
    is_apart = np.hypot(*ahead_and_left(tracks.x[first], tracks.y[first])) > LEAST_CHORD
    hit = np.where(is_apart, first, last)
    ahead, left = ahead_and_left(tracks.x[hit], tracks.y[hit])
    curvature = 2 * left / (ahead**2 + left**2)
    ahead, left = ahead_and_left(true["x"], true["y"])
    return np.asarray(np.arctan2(curvature * ahead, 1 - curvature * left))
