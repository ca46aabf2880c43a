# The geometry as the phases read it. A "tube" is an index in order of layer and azimuth.
cimport cython
from libc.stdint cimport int16_t, int32_t, uint32_t, uint64_t

from lotf_cy.phases.bits cimport count_bits
from lotf_cy.phases.float_kernels cimport Wire
from lotf_cy.phases.memory cimport Memory

cdef struct Tube:
    int32_t id
    int32_t first_run  # its neighbours of lower index, up to the next tube's first_run
    int32_t layer
    int16_t skew  # -1, 0 for axial, or 1
    int16_t is_limit

cdef struct Run:
    uint32_t first_tube
    uint32_t members  # bit i stands for tube first_tube + i
    uint32_t first_edge

cdef struct VirtualNode:
    double x
    double y
    double z


@cython.final
cdef class Detector(Memory):
    cdef readonly int n_tubes
    cdef readonly int max_neighbours
    cdef Tube[::1] tubes  # one more than n_tubes
    cdef const uint32_t[:, ::1] runs
    cdef const double[:, ::1] wires
    cdef const double[:, ::1] virtual_nodes
    cdef const int32_t[::1] virtual_node_of_edge  # -1 for none
    cdef const int32_t[::1] tube_of_id  # -1 for none; empty where ids are too sparse for a table
    cdef const int32_t[::1] sorted_ids
    cdef const int32_t[::1] tube_of_sorted_id

    cdef int search_id(self, int32_t id) noexcept nogil


cdef inline int tube_with_id(Detector detector, int32_t id) noexcept nogil:
    """-1 if there is none."""
    if <uint32_t>id < detector.tube_of_id.shape[0]:
        return detector.tube_of_id[id]
    return detector.search_id(id)


cdef inline const Wire* wire_of(Detector detector, int tube) noexcept nogil:
    return <const Wire*>(&detector.wires[0, 0]) + tube


cdef inline const Run* run_at(Detector detector, int index) noexcept nogil:
    return <const Run*>(&detector.runs[0, 0]) + index


cdef inline const VirtualNode* virtual_node(Detector detector, int a, int b) noexcept nogil:
    """The virtual node between two tubes, or NULL."""
    cdef int later = max(a, b), index, node
    cdef uint32_t bit
    cdef const Run* run
    for index in range(detector.tubes[later].first_run, detector.tubes[later + 1].first_run):
        run = run_at(detector, index)
        bit = <uint32_t>min(a, b) - run.first_tube
        if bit < 32 and run.members >> bit & 1:
            node = detector.virtual_node_of_edge[
                run.first_edge + count_bits(run.members & ((<uint64_t>1 << bit) - 1))
            ]
            return <const VirtualNode*>&detector.virtual_nodes[node, 0] if node >= 0 else NULL
    return NULL
