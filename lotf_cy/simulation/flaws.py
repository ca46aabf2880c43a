"""A detector with the flaws that a real one has before it is calibrated."""

import numpy as np
from numpy.typing import NDArray

from lotf_cy.files.drift import load_drift
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DriftLike, DriftRelation, isochrone_error
from lotf_cy.simulation.options import require

# Standard deviations.
TUBE_DELAY = 2.5  # ns
WIRE_SHIFT, SECTOR_SHIFT = 0.012, 0.025  # cm, along each axis; a sector also turns by as much

BOARD = 16  # tubes
DEAD_BOARDS, HOT_BOARDS, HOT_TUBES = 0.025, 0.004, 0.004  # shares of all tubes
SLOWER = (0.03, 0.07)  # by this share the gas is slower or faster at the wall,
SLOWER_AT_WIRE = 0.1  # and by up to this beyond that near the wire
BLURRED = 1.2  # the resolution, over that of a perfect tube


def flawed_detector(
    geometry: GeometryLike = "panda-stt1", seed: int = 0, *, drift: DriftLike = "polynomial"
) -> Conditions:
    """Draws the true conditions of such a detector. `drift` is the relation that it should have."""
    require("seed", seed, 0, np.inf, whole=True)
    tubes, random = load_geometry(geometry), np.random.default_rng(seed)
    is_dead = _boards(tubes, DEAD_BOARDS, random)
    is_hot = _boards(tubes, HOT_BOARDS, random) | (random.random(len(tubes)) < HOT_TUBES)
    shift_x, shift_y = _shifts(tubes, random)
    relation = _in_other_gas(load_drift(drift), random)
    return Conditions(
        tubes.tube_id,
        time_offset=random.normal(0, TUBE_DELAY, len(tubes)).round(3),
        shift_x=shift_x.round(5),
        shift_y=shift_y.round(5),
        is_dead=is_dead,
        is_hot=is_hot & ~is_dead,
        drift=relation,
        resolution=BLURRED * isochrone_error(np.divide(relation.radius, relation.radius[-1])),
        geometry=tubes,
        details={"flaws": int(seed)},
        name=f"flaws-{seed}",
    )


def _boards(tubes: Geometry, share: float, random: np.random.Generator) -> NDArray[np.bool_]:
    """A board reads the tubes around one, in the same sector and pair of layers."""
    chosen = np.zeros(len(tubes), bool)
    for centre in random.choice(len(tubes), round(share * len(tubes) / BOARD), replace=False):
        rows = np.flatnonzero(
            (tubes.sector == tubes.sector[centre]) & (tubes.layer // 2 == tubes.layer[centre] // 2)
        )
        distance = np.hypot(tubes.x[rows] - tubes.x[centre], tubes.y[rows] - tubes.y[centre])
        chosen[rows[np.argsort(distance, kind="stable")[:BOARD]]] = True
    return chosen


def _shifts(tubes: Geometry, random: np.random.Generator) -> NDArray[np.float64]:
    """The tracker as a whole stays in place: without a vertex detector no track could tell."""
    sector = np.unique(tubes.sector, return_inverse=True)[1]
    moves = random.normal(0, SECTOR_SHIFT, (3, sector.max() + 1))[:, sector]
    moves -= moves.mean(axis=1, keepdims=True)
    around = np.array([-tubes.y, tubes.x]) / max(np.hypot(tubes.x, tubes.y).mean(), 1)
    return np.asarray(moves[:2] + moves[2] * around + random.normal(0, WIRE_SHIFT, around.shape))


def _in_other_gas(drift: DriftRelation, random: np.random.Generator) -> DriftRelation:
    """Each step of the drift takes another time, so the relation still rises."""
    to_wire = 1 - np.divide(drift.radius[1:], drift.radius[-1])
    at_wall = 1 + random.choice([-1, 1]) * random.uniform(*SLOWER)
    pace = at_wall + random.uniform(-SLOWER_AT_WIRE, SLOWER_AT_WIRE) * to_wire
    times = max(drift.time[0], 0) + np.append(0, np.cumsum(pace * np.diff(drift.time)))
    return DriftRelation(drift.radius, times, name=f"flawed {drift.name}")
