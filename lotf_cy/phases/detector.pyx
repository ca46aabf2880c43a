"""Lays a Graph out for the phases. It never changes, so threads share it."""
import numpy as np

from lotf_cy.graph.runs import pack_runs

cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.phases.memory cimport Memory

LARGEST_TABLED_ID = 1 << 22


@cython.final
cdef class Detector(Memory):
    def __init__(self, graph, arithmetic):
        cdef int tube, size = len(graph.tube_id)
        self.n_tubes = size
        self.max_neighbours = graph.max_neighbours
        self.runs, first_run = pack_runs(graph.edges[:, 0], graph.edges[:, 1], size)
        self.wires, self.virtual_nodes = arithmetic.quantise(graph.wires, graph.virtual_nodes)
        self.virtual_node_of_edge = np.where(
            graph.is_virtual, np.cumsum(graph.is_virtual) - 1, -1
        ).astype(np.int32)

        cdef const int64_t[:, :] columns = np.column_stack(
            [graph.tube_id, first_run[:size], graph.layer, graph.skew, graph.is_limit]
        ).astype(np.int64)
        self.tubes = <Tube[:size + 1]><Tube*>self.reserve(size + 1, sizeof(Tube))
        for tube in range(size):
            self.tubes[tube] = Tube(
                columns[tube, 0], columns[tube, 1], columns[tube, 2], columns[tube, 3],
                columns[tube, 4],
            )
        self.tubes[size].first_run = first_run[size]

        order = np.argsort(graph.tube_id).astype(np.int32)
        self.sorted_ids = graph.tube_id[order]
        self.tube_of_sorted_id = order
        largest = graph.tube_id.max()
        table = np.full(largest + 1 if largest <= LARGEST_TABLED_ID else 0, -1, np.int32)
        if len(table):
            table[graph.tube_id] = np.arange(size)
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
