"""Builds the helix stage's view of a geometry. It never changes, so threads share it."""
import numpy as np

from lotf_cy.geometry.runs import pack_runs

cimport cython

from lotf_cy.fit.measurements cimport LANES

cdef const int MAX_CELLS_PER_SIDE = 256
cdef const double NEAREST_PASS = 0.95  # of what evenly spread distances from the wires would give
cdef const double STRAY_DENSITY = 5e-5  # cm/ns, of hits whose time has nothing to do with the track
cdef const int WEDGES = 72
cdef const double LISTED_WITHIN = 3.0  # half cells from the centre of a cell
cdef const double COVERED_WITHIN = 1.5  # tube radii


def _is_among(x, y, tube_x, tube_y, margin):
    """Whether places lie between the innermost and outermost tubes near their azimuth."""
    def wedge(x, y):
        return (np.arctan2(y, x) * (WEDGES / (2 * np.pi)) // 1).astype(np.int64) % WEDGES

    inner, outer = np.full(WEDGES, np.inf), np.full(WEDGES, -np.inf)
    for turn in range(-2, 3):  # wide enough to bridge the gap for the target pipe
        np.minimum.at(inner, (wedge(tube_x, tube_y) + turn) % WEDGES, np.hypot(tube_x, tube_y))
        np.maximum.at(outer, (wedge(tube_x, tube_y) + turn) % WEDGES, np.hypot(tube_x, tube_y))
    radius, at = np.hypot(x, y), wedge(x, y)
    return (radius > inner[at] - margin) & (radius < outer[at] + margin)


@cython.final
cdef class StrawMap:
    def __init__(self, graph, double tube_radius, double unit, drift, material):
        wires = graph.wires / [unit, unit, unit, 1, 1, unit]
        x, y, z, slope_x, slope_y, half_z = wires.T
        self.wires = np.column_stack(
            [x - slope_x * z, y - slope_y * z, slope_x, slope_y, z - half_z, z + half_z]
        ).astype(np.float32)
        self.unit, self.volumes = unit, in_fours(material.to_array())
        self.z_min, self.z_max = np.divide(graph.z_range, unit)
        radii = np.linspace(0, max(*drift.radius, tube_radius), 101)
        steps = np.arange(max(256, drift.time_at(radii).max() + 1)) + 0.5
        self.drift_radii = (np.interp(steps, drift.time_at(radii), radii) / unit).astype(np.float32)
        density = np.gradient(self.drift_radii) * (steps > 1) + STRAY_DENSITY
        self.drift_density = density.astype(np.float32)
        nearest = NEAREST_PASS * tube_radius / np.arange(1, LANES + 2)
        self.least_drift = drift.time_at(nearest).astype(np.float32)
        tube_radius /= unit

        radii = np.hypot(x, y)
        extent = radii.max() + 4 * tube_radius
        cdef int side = min(int(extent / tube_radius) + 1, MAX_CELLS_PER_SIDE)
        size = 2 * extent / side
        self.side, self.corner, self.cells_per_cm = side, -extent, 1 / size
        centres = -extent + size * (np.arange(side) + 0.5)
        cells = np.zeros((side * side, 6))
        cells[:, 0], cells[:, 1] = np.repeat(centres, side), np.tile(centres, side)
        cells[:, 5] = max(-self.z_min, self.z_max)
        inside = np.flatnonzero(_is_among(cells[:, 0], cells[:, 1], x, y, 1.6 * tube_radius))
        found = graph.close_pairs(cells[inside], wires, LISTED_WITHIN * size / 2)
        cell, tube = inside[found[:, 0].astype(np.int64)], found[:, 1].astype(np.int64)
        self.runs, self.first_run = pack_runs(
            *np.divmod(np.sort(cell * len(x) + tube), len(x)), side * side
        )

        covered = np.zeros((side, side), bool)
        covered.flat[cell[found[:, 2] < COVERED_WITHIN * tube_radius]] = True
        around = [np.roll(covered, step, axis) for step in (-1, 1) for axis in (0, 1)]
        ground = np.full(side * side, OUTSIDE, np.uint8)
        ground[inside] = GAP
        ground[np.all([covered, *around], axis=0).ravel()] = ACTIVE
        # Where short tubes stop, at the edge of a sector, coverage depends on z.
        for end in (-half_z, half_z):
            cut = (z + end > self.z_min + 1) & (z + end < self.z_max - 1) & (graph.skew != 0)
            column, row = (
                np.clip((along[cut] + extent) // size, 1, side - 2).astype(np.int64)
                for along in (x + slope_x * end, y + slope_y * end)
            )
            for step in (0, -1, 1, -side, side):
                np.minimum.at(ground, column * side + row + step, GAP)
        ground[0] = OUTSIDE
        self.ground = ground


def in_fours(volumes):
    """As FourVolumes, whose last column is the density over the radiation length."""
    rows = np.column_stack([volumes[:, :6], volumes[:, 5] / volumes[:, 6]]).clip(-1e20, 1e20)
    padded = np.pad(rows, ((0, 3 - (len(rows) + 3) % 4), (0, 0)))
    return np.ascontiguousarray(padded.reshape(-1, 4, 7).swapaxes(1, 2), np.float32)
