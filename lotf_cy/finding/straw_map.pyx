"""Builds the helix stage's view of a geometry. It never changes, so threads share it."""
import numpy as np

from lotf_cy.geometry.runs import pack_runs

cimport cython

cdef const int MAX_CELLS_PER_SIDE = 256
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


def _straws(wires):
    """Rows of the struct Straw."""
    x, y, z, slope_x, slope_y, half_z = wires.T
    return np.column_stack(
        [x - slope_x * z, y - slope_y * z, slope_x, slope_y, z - half_z, z + half_z]
    ).astype(np.float32)


@cython.final
cdef class StrawMap:
    def __init__(self, graph, double tube_radius):
        wires, (z_min, z_max), margin = graph.wires, graph.z_range, 2 * tube_radius
        x, y, z, slope_x, slope_y, half_z = wires.T
        self.wires = _straws(wires)

        radii = np.hypot(x, y)
        extent = radii.max() + 4 * tube_radius
        cdef int side = min(int(extent / tube_radius) + 1, MAX_CELLS_PER_SIDE)
        size = 2 * extent / side
        self.side, self.corner, self.cells_per_cm = side, -extent, 1 / size
        centres = -extent + size * (np.arange(side) + 0.5)
        cells = np.zeros((side * side, 6))
        cells[:, 0], cells[:, 1] = np.repeat(centres, side), np.tile(centres, side)
        cells[:, 5] = max(-z_min, z_max)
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
            cut = (z + end > z_min + margin) & (z + end < z_max - margin) & (graph.skew != 0)
            column, row = (
                np.clip((along[cut] + extent) // size, 1, side - 2).astype(np.int64)
                for along in (x + slope_x * end, y + slope_y * end)
            )
            for step in (0, -1, 1, -side, side):
                np.minimum.at(ground, column * side + row + step, GAP)
        ground[0] = OUTSIDE
        self.ground = ground

    def under(self, graph):
        """For the same graph under conditions. Wires move too little to change their cells."""
        cdef StrawMap real = StrawMap.__new__(StrawMap)
        real.side, real.corner, real.cells_per_cm = self.side, self.corner, self.cells_per_cm
        real.ground, real.first_run, real.runs = self.ground, self.first_run, self.runs
        real.wires = _straws(graph.wires)
        if graph.is_bad is not None:
            following = np.lib.stride_tricks.sliding_window_view(np.pad(graph.is_bad, (0, 32)), 32)
            masks = np.packbits(following, axis=1, bitorder="little").view("<u4").ravel()
            first_tube, members = np.asarray(self.runs).T
            real.bad_members = bad = masks[first_tube] & members
            has_bad = np.diff(np.append(0, np.cumsum(bad != 0))[self.first_run]) > 0
            ground = np.array(self.ground)
            ground[has_bad & (ground == ACTIVE)] = PATCHY
            real.ground = ground
        return real
