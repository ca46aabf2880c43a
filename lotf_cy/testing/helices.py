"""The hits of exact helices, worked out from the wires alone. No finder or simulator has a part."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, Columns
from lotf_cy.data.events import Events
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.drift_relation import DEFAULT_DRIFT
from lotf_cy.settings import FINEST_CLOCK

GEV_PER_TESLA_CM = 0.00299792458
FLIGHT = 2.0  # ns, typically
TICKS_PER_NS = 1 / FINEST_CLOCK


class Crossings(NamedTuple):
    """The tubes that a helix crosses, in order along it."""

    rows: Column  # of the geometry
    radii: Column
    paths: Column  # in x-y, from the start


def crossings(
    geometry: Geometry,
    start: tuple[float, float, float],
    phi: float,
    curvature: float,
    slope: float,
    paths: tuple[float, float],
) -> Crossings:
    """Between two `paths`, which lie a turn apart at most. `slope` is dz/dpath."""
    turn = 2 * np.pi / abs(curvature)
    earliest = (paths[0] + paths[1] - turn) / 2
    height = np.zeros(len(geometry))  # above the centre of each wire
    for _ in range(4):  # where a skewed wire is met depends on z, and z on where it is met
        x = geometry.x + height * geometry.dir_x / geometry.dir_z - start[0]
        y = geometry.y + height * geometry.dir_y / geometry.dir_z - start[1]
        along = curvature * (x * np.cos(phi) + y * np.sin(phi))
        across = 1 - curvature * (y * np.cos(phi) - x * np.sin(phi))
        path = (np.arctan2(along, across) / curvature - earliest) % turn + earliest
        height = start[2] + slope * path - geometry.z
    radii = abs((np.hypot(along, across) - 1) / curvature)
    crossed = (radii < tube_radii(geometry)) & (abs(height) < geometry.half_length * geometry.dir_z)
    rows = np.flatnonzero(crossed & (path > paths[0]) & (path < paths[1]))
    rows = rows[np.argsort(path[rows], kind="stable")]
    return Crossings(rows, radii[rows], path[rows])


def arrival(radii: Column) -> Column:
    """Flight and drift in ns, on the finder's clock."""
    return np.round((FLIGHT + DEFAULT_DRIFT.time_at(radii)) * TICKS_PER_NS) / TICKS_PER_NS


class CleanTrack(NamedTuple):
    """A particle that neither scatters nor slows down. It flies `length` cm in x-y.

    Its momentum is that which a finder gives with `material="none"`.
    """

    charge: int
    pt: float
    pz: float
    phi: float
    field: float = 2.0
    start: tuple[float, float, float] = (0.0, 0.0, 0.0)
    length: float = 60.0
    t0: float = 0.0

    def hits(self, geometry: Geometry) -> Columns:
        """The columns of Events, with exact isochrones, times and truth."""
        k, slope = -self.charge * GEV_PER_TESLA_CM * self.field / self.pt, self.pz / self.pt
        rows, radii, path = crossings(geometry, self.start, self.phi, k, slope, (0, self.length))
        phi = self.phi + k * path
        return {
            "tube_id": geometry.tube_id[rows],
            "isochrone": radii,
            "time": self.t0 + arrival(radii),
            "true_x": self.start[0] + (np.sin(phi) - np.sin(self.phi)) / k,
            "true_y": self.start[1] - (np.cos(phi) - np.cos(self.phi)) / k,
            "true_z": self.start[2] + slope * path,
            "true_px": self.pt * np.cos(phi),
            "true_py": self.pt * np.sin(phi),
            "true_pz": np.full(len(rows), self.pz),
            "true_t0": np.full(len(rows), self.t0),
        }

    def event(self, geometry: GeometryLike = "panda-stt1", *, timed: bool = False) -> Events:
        """An event with this track alone."""
        return event_of([self], geometry, timed=timed)


def event_of(
    tracks: Iterable[CleanTrack], geometry: GeometryLike = "panda-stt1", *, timed: bool = False
) -> Events:
    """One event with these tracks, whose `particle_id` counts from 0."""
    tubes, parts = load_geometry(geometry), []
    for particle, track in enumerate(tracks):
        hits = track.hits(tubes)
        size = len(hits["tube_id"])
        parts.append(Events(offsets=[0, size], particle_id=np.full(size, particle), **hits))
    joined = Events.concatenate(parts)
    return joined.replace(
        offsets=[0, joined.n_hits], event_id=None, time=joined.time if timed else None
    )
