"""Lays a Graph out for the phases. It never changes, so threads share it."""
import numpy as np

from lotf_cy.errors import InputError
from lotf_cy.geometry.runs import pack_runs

cimport cython
from libc.stdint cimport int64_t

LARGEST_TABLED_ID = 1 << 22
MAX_VIRTUAL_NODE_SLOTS = 1 << 25
GRID_CELLS = 1 << 14
LEAST_GRID_CM = 16  # more than any distance cut, so that a range grown by one fits 16 bits


def _virtual_node_table(graph):
    """Rows of the struct Partners, and the slots that they point to."""
    size = len(graph.tube_id)
    later, earlier = graph.edges[graph.is_virtual].T
    first, last = np.full(size, size), np.full(size, -1)
    np.minimum.at(first, later, earlier)
    np.maximum.at(last, later, earlier)
    count = np.maximum(last - first + 1, 0)
    if count.sum() > MAX_VIRTUAL_NODE_SLOTS:
        raise InputError(f"{graph.name}: the column 'layer' does not sort the tubes into layers")
    first_slot = np.cumsum(count) - count
    slots = np.full(count.sum(), -1, np.int32)
    slots[first_slot[later] + earlier - first[later]] = np.arange(len(later))
    return np.column_stack([first, count, first_slot]).astype(np.int32), slots


def _footprints(wires, formats):
    """Rows of the struct Footprint, and the cells in a cm."""
    # Rounding may move a point, shorten a step, and shrink its square.
    slack = 0 if formats is None else (
        formats.position.lsb + formats.step.lsb + formats.area.lsb ** 0.5
    )
    centre, half = wires[:, :2], abs(wires[:, 3:5] * wires[:, 5:]) + slack
    ends = np.stack([centre - half, centre + half], axis=2)
    ends -= ends.min(axis=(0, 2), keepdims=True)
    cells_per_cm = GRID_CELLS / max(ends.max(), LEAST_GRID_CM)
    return (ends * cells_per_cm).astype(np.int16).reshape(-1, 4), cells_per_cm


@cython.final
cdef class Detector(Memory):
    def __init__(self, graph, arithmetic):
        cdef int index, run, size = len(graph.tube_id)
        self.n_tubes = size
        self.max_neighbours = graph.max_neighbours
        self.runs, bounds = pack_runs(graph.edges[:, 0], graph.edges[:, 1], size)
        tube_of_link = graph.edges.ravel()
        degrees = np.bincount(tube_of_link, None, size)
        self.first_neighbour = np.append(0, degrees.cumsum()).astype(np.int32)
        links = np.argsort(tube_of_link.astype(np.uint16), kind="stable")
        self.neighbours = tube_of_link[links ^ 1].astype(np.int32)
        self.wires, self.virtual_nodes = arithmetic.quantise(graph.wires, graph.virtual_nodes)
        self.footprints, self.cells_per_cm = _footprints(np.asarray(self.wires), arithmetic.formats)
        self.partners, self.virtual_node_slots = _virtual_node_table(graph)

        cdef const int32_t[::1] first_run = bounds, ids = graph.tube_id
        cdef const int64_t[:, :] traits = np.column_stack([graph.layer, graph.skew, graph.is_limit])
        cdef Tube* tube
        self.tubes = <Tube[:size]><Tube*>self.reserve(size, sizeof(Tube))
        for index in range(size):
            tube = &self.tubes[index]
            tube.id = ids[index]
            tube.traits = Traits(traits[index, 0], traits[index, 1], traits[index, 2])
            tube.first_extra_run = min(first_run[index] + 2, first_run[index + 1])
            tube.n_extra_runs = first_run[index + 1] - tube.first_extra_run
            for run in range(first_run[index], tube.first_extra_run):
                (<Run*>tube.runs)[run - first_run[index]] = run_at(self, run)[0]

        self.has_time_offsets, self.time_offsets = graph.time_offset is not None, graph.time_offset
        usable = np.arange(size, dtype=np.int32)
        if graph.is_bad is not None:
            usable[graph.is_bad] = BAD_TUBE
        order = np.argsort(graph.tube_id)
        self.sorted_ids = graph.tube_id[order]
        self.tube_of_sorted_id = usable[order]
        largest = graph.tube_id.max()
        table = np.full(largest + 1 if largest <= LARGEST_TABLED_ID else 0, -1, np.int32)
        if len(table):
            table[graph.tube_id] = usable
        self.tube_of_id = table

    cdef int search_id(self, int32_t id) noexcept nogil:
        cdef int low = 0, high = self.n_tubes - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.sorted_ids[middle] < id:
                low = middle + 1
            else:
                high = middle
        return self.tube_of_sorted_id[low] if self.sorted_ids[low] == id else -1
