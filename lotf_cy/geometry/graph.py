"""The neighbour graph, the limit tubes and the virtual nodes."""

from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import offsets_from_counts, owners, rows_of_groups
from lotf_cy.errors import InputError
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.approach import MAX_NEIGHBOURS, close_pairs
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.settings import FINEST_CLOCK

BRIDGED_LAYERS = 2  # those of a board
BRIDGE_REACH = 2.25  # neighbour distances


class Graph:
    """The tubes of a geometry as a graph.

    `pairs`, `limit_tubes`, `virtual_pairs` and `virtual_nodes` are public and speak of tube ids.
    The rest is indexed by layer and then azimuth, so that no result depends on the ids' order.
    """

    # These two come with conditions, if any tube has an offset, or is dead or hot.
    time_offset: NDArray[np.float64] | None = None
    is_bad: NDArray[np.bool_] | None = None

    def __init__(
        self,
        geometry: Geometry,
        neighbour_distance: float,
        sector_link_distance: float,
        cells: NDArray[np.float64] | None = None,
    ) -> None:
        """With the size of each tube's cell, `neighbour_distance` holds for the widest."""
        self.name, self._neighbour_distance = geometry.name, neighbour_distance
        layer = _layers_from_inside(geometry)
        azimuth = np.arctan2(geometry.x, -geometry.y)
        order = np.lexsort((geometry.z, np.hypot(geometry.x, geometry.y), azimuth, layer))
        self.tube_id: NDArray[np.int32] = geometry.tube_id[order]
        self._rows, self.layer = order, layer[order]
        self.wires = _wires(geometry)[order]
        x, y, z, slope_x, slope_y, half_z = self.wires.T
        self.z_range = (float((z - half_z).min()), float((z + half_z).max()))
        skewed = np.hypot(slope_x, slope_y) > 0
        self.skew = np.where(skewed, np.where(x * slope_y > y * slope_x, 1, -1), 0)

        found = self.close_pairs(self.wires, self.wires, neighbour_distance, np.arange(len(order)))
        if cells is not None and cells.min() < cells.max():
            share = cells[order][found[:, :2].astype(np.intp)].max(axis=1) / cells.max()
            found = found[found[:, 2] <= share * neighbour_distance]
        near = len(found)
        if skewed.any():
            across = self._sector_links(geometry.sector[order], sector_link_distance)
            found = np.concatenate([found, across[across[:, 2] > neighbour_distance]])
        is_near = np.arange(len(found)) < near
        earlier, later = np.sort(found[:, :2].astype(np.int64), axis=1).T
        kept = np.argsort(later * len(order) + earlier)
        self.edges: NDArray[np.int64] = np.column_stack([later[kept], earlier[kept]])
        self.max_neighbours = int(np.bincount(self.edges.ravel(), minlength=1).max())
        if self.max_neighbours > MAX_NEIGHBOURS:
            raise self._too_dense()

        tilted = self.skew[self.edges[:, 0]] != self.skew[self.edges[:, 1]]
        self.is_virtual: NDArray[np.bool_] = tilted & is_near[kept]
        self.midpoints: NDArray[np.float64] = np.ascontiguousarray(found[kept, 3:])
        self.is_limit = self._limits()
        for array in vars(self).values():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def under(self, conditions: Conditions) -> "Graph":
        """With the real wires, and links across bad tubes. `conditions` has the geometry's rows."""
        rows, graph = self._rows, copy(self)
        shift = np.column_stack([conditions.shift_x, conditions.shift_y])[rows]
        offset = np.rint(conditions.time_offset[rows] / FINEST_CLOCK) * FINEST_CLOCK
        changed = {
            "wires": self.wires + np.pad(shift, ((0, 0), (0, 4))),
            "midpoints": self.midpoints + np.pad(shift[self.edges].mean(axis=1), ((0, 0), (0, 1))),
            **({"time_offset": offset} if offset.any() else {}),
            **({"is_bad": conditions.is_bad[rows]} if conditions.is_bad.any() else {}),
        }
        if "is_bad" in changed:
            edges, midpoints = self._bridges(changed["is_bad"])
            edges = np.concatenate([self.edges, edges])
            order = np.argsort(edges[:, 0] * len(rows) + edges[:, 1], kind="stable")
            changed["edges"] = edges[order]
            changed["is_virtual"] = np.pad(self.is_virtual, (0, len(midpoints)))[order]
            changed["midpoints"] = np.concatenate([changed["midpoints"], midpoints])[order]
            vars(graph).update(max_neighbours=int(np.bincount(edges.ravel(), minlength=1).max()))
            vars(graph).pop("neighbour_ids", None)
        for array in changed.values():
            array.flags.writeable = False
        vars(graph).update(changed)
        return graph

    def for_corrected_hits(self) -> "Graph":
        """Without time offsets and bad tubes, for hits that have had those applied."""
        graph = copy(self)
        vars(graph).update(time_offset=None, is_bad=None)
        return graph

    @property
    def pairs(self) -> NDArray[np.int32]:
        """The ids of each pair of neighbours, once."""
        return self.tube_id[self.edges]

    @property
    def limit_tubes(self) -> NDArray[np.int32]:
        """The tubes through which a particle enters or leaves the tracker."""
        return self.tube_id[self.is_limit]

    @property
    def virtual_pairs(self) -> NDArray[np.int32]:
        """The neighbours of different skew: the two tubes of each virtual node."""
        return self.tube_id[self.edges[self.is_virtual]]

    @property
    def virtual_nodes(self) -> NDArray[np.float64]:
        """x, y and z of the midpoint of each virtual pair's closest approach."""
        return self.midpoints[self.is_virtual]

    @cached_property
    def neighbour_ids(self) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The sorted ids, and a row with each one's neighbours, which is padded with -1."""
        ids = np.sort(self.tube_id)
        table = np.append(ids, -1)[neighbour_table(ids, self.pairs)]
        ids.flags.writeable = table.flags.writeable = False
        return ids, table

    def close_pairs(
        self,
        first: NDArray[np.float64],
        second: NDArray[np.float64],
        reach: float,
        groups: NDArray[np.intp] | None = None,
    ) -> NDArray[np.float64]:
        found = close_pairs(first, second, reach, MAX_NEIGHBOURS * len(first), groups)
        if found is None:
            raise self._too_dense()
        return found

    def __setattr__(self, name: str, value: object) -> None:
        if "is_limit" in vars(self):  # the last that is set; finders share one graph
            raise AttributeError("a Graph cannot be changed")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Graph of {self.name}: {len(self.tube_id):,} tubes, {len(self.edges):,} pairs>"

    def _sector_links(self, sector: NDArray[np.integer], reach: float) -> NDArray[np.float64]:
        """Skewed tubes that face each other over the empty wedge between two sectors."""
        rows = np.flatnonzero(self.skew)
        found = self.close_pairs(
            self.wires[rows], self.wires[rows], reach, sector[rows].astype(np.intp)
        )
        a, b = rows[found[:, :2].astype(np.int64).T]
        found[:, 0], found[:, 1] = a, b
        return found[np.flatnonzero(np.abs(self.layer[a] - self.layer[b]) <= 1)]

    def _bridges(self, is_bad: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The edges and midpoints of sound tubes that face each other across bad ones."""
        size, climbs = len(is_bad), self.edges[np.diff(self.layer[self.edges])[:, 0] < 0]
        inner_of = offsets_from_counts(np.bincount(climbs[:, 0], minlength=size))
        ways, spanned = climbs[~is_bad[climbs[:, 0]]], []
        for _ in range(BRIDGED_LAYERS):
            ways = ways[is_bad[ways[:, 1]]]
            steps, offsets = rows_of_groups(inner_of, ways[:, 1])
            keys = np.unique(ways[owners(offsets), 0] * size + climbs[steps, 1])
            ways = np.column_stack(np.divmod(keys, size))
            spanned.append(keys[~is_bad[ways[:, 1]]])
        keys = np.concatenate(spanned)
        keys = keys[~np.isin(keys, self.edges[:, 0] * size + self.edges[:, 1])]
        ends, reach = np.unique(np.divmod(keys, size)), BRIDGE_REACH * self._neighbour_distance
        wires, most = self.wires[ends], 8 * MAX_NEIGHBOURS * len(ends)
        found = close_pairs(wires, wires, reach, most, np.arange(len(ends))) if len(ends) else None
        found = np.empty((0, 6)) if found is None else found
        edges = np.sort(ends[found[:, :2].astype(np.int64)], axis=1)[:, ::-1]
        is_kept = np.isin(edges[:, 0] * size + edges[:, 1], keys)
        degree = np.bincount(np.append(self.edges, edges[is_kept]), minlength=size)
        is_kept &= (degree[edges] <= MAX_NEIGHBOURS).all(axis=1)
        return edges[is_kept], found[is_kept, 3:]

    def _limits(self) -> NDArray[np.bool_]:
        later, earlier = self.edges.T
        climbs = self.layer[later] > self.layer[earlier]
        size = len(self.layer)
        inner = np.bincount(later[climbs], minlength=size)
        outer = np.bincount(earlier[climbs], minlength=size)
        beside = np.bincount(self.edges[~climbs].ravel(), minlength=size)
        limits: NDArray[np.bool_] = (inner == 0) | (outer == 0) | (beside < 2)
        return limits

    def _too_dense(self) -> InputError:
        """Either the wires lie too close, or they are so tilted that each crosses too many."""
        stubs = self.wires * [1, 1, 0, 1, 1, 0]
        own, most = np.arange(len(stubs)), MAX_NEIGHBOURS * len(stubs) // 8
        if close_pairs(stubs, stubs, self._neighbour_distance, most, own) is None:
            cause = "lengths must be in cm, and neighbour_distance about 1.5 times the pitch"
        else:
            sweep = 2 * (np.hypot(*self.wires[:, 3:5].T) * self.wires[:, 5]).max()
            cause = (
                f"skewed wires move up to {sweep:.3g} cm sideways along their length, and each wire"
                " that they pass counts. A smaller neighbour_distance would cut the tracks apart"
            )
        return InputError(f"{self.name}: a tube has over {MAX_NEIGHBOURS} neighbours; {cause}")


def neighbour_table(ids: NDArray[np.int32], pairs: NDArray[np.int32]) -> NDArray[np.int64]:
    """For each of the sorted `ids`, its neighbours' places among them, padded with len(ids)."""
    links = np.searchsorted(ids, np.concatenate([pairs, pairs[:, ::-1]]))
    tube, other = links[np.lexsort(links.T[::-1])].T
    slot = np.arange(len(tube)) - np.searchsorted(tube, tube)
    table = np.full((len(ids), slot.max(initial=-1) + 1), len(ids))
    table[tube, slot] = other
    return table


def _layers_from_inside(geometry: Geometry) -> NDArray[np.int64]:
    """Layers renumbered 0, 1, 2... outwards, whichever way the table counts them.

    It goes by their mean radii: rows that a bore cuts short all begin at about the same one.
    """
    _, layer = np.unique(geometry.layer, return_inverse=True)
    radii = np.rint(np.hypot(geometry.x, geometry.y) * 2**20)  # whole, so any order adds up alike
    means = np.bincount(layer, radii) / np.bincount(layer)
    return np.argsort(np.argsort(means, kind="stable"))[layer].astype(np.int64)


def _wires(geometry: Geometry) -> NDArray[np.float64]:
    """Rows of the struct Wire."""
    slopes = np.column_stack([geometry.dir_x, geometry.dir_y]) / geometry.dir_z[:, None]
    slopes[~geometry.skewed] = 0
    half_z = geometry.half_length * geometry.dir_z
    return np.column_stack([geometry.x, geometry.y, geometry.z, slopes, half_z])
