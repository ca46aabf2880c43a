# The geometry as the phases read it. A "tube" is an index in order of layer and azimuth.
cimport cython
from libc.stdint cimport int16_t, int32_t, int8_t, uint16_t, uint32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.kernels.records cimport Wire

cdef enum:
    BAD_TUBE = -2  # for the id of a dead or hot one, whose hits are not used

cdef struct Run:  # a set of tubes with nearby indices
    uint32_t first_tube
    uint32_t members  # bit i stands for tube first_tube + i

cdef struct Traits:
    uint16_t layer
    int8_t skew  # -1, 0 for axial, or 1
    int8_t is_limit

cdef struct Tube:
    # Its neighbours of lower index. Two Runs hold them, except where sectors meet.
    uint32_t runs[4]
    int32_t first_extra_run
    int32_t n_extra_runs
    Traits traits
    int32_t id

cdef struct Partners:  # a tube's row of `virtual_node_slots`, which is indexed by the other tube
    int32_t first_tube
    uint32_t count
    int32_t first_slot

cdef struct CellRange:  # along x or y, on a grid over the detector; both ends are included
    int16_t first
    int16_t last

cdef struct Footprint:  # the cells in which the kernels can place a hit of one tube
    CellRange x
    CellRange y

cdef struct VirtualNode:
    double x
    double y
    double z


@cython.final
cdef class Detector(Memory):
    cdef readonly int n_tubes
    cdef readonly int max_neighbours
    cdef Tube[::1] tubes
    cdef const uint32_t[:, ::1] runs
    cdef const int32_t[::1] first_neighbour  # of each tube, in `neighbours`, which lists all
    cdef const int32_t[::1] neighbours
    cdef const double[:, ::1] wires
    cdef const int16_t[:, ::1] footprints
    cdef double cells_per_cm
    cdef const double[:, ::1] virtual_nodes
    cdef const int32_t[:, ::1] partners
    cdef const int32_t[::1] virtual_node_slots  # -1 for none
    cdef const int32_t[::1] tube_of_id  # -1 for none; empty where ids are too sparse for a table
    cdef const int32_t[::1] sorted_ids
    cdef const int32_t[::1] tube_of_sorted_id
    cdef bint has_time_offsets
    cdef const double[::1] time_offsets  # on the finest clock

    cdef int search_id(self, int32_t id) noexcept nogil


cdef inline int tube_with_id(Detector detector, int32_t id) noexcept nogil:
    """-1 if there is none, or BAD_TUBE."""
    if <uint32_t>id < detector.tube_of_id.shape[0]:
        return detector.tube_of_id[id]
    return detector.search_id(id)


cdef inline const Wire* wire_of(Detector detector, int tube) noexcept nogil:
    return <const Wire*>(&detector.wires[0, 0]) + tube


cdef inline const Footprint* footprint_of(Detector detector, int tube) noexcept nogil:
    return <const Footprint*>(&detector.footprints[0, 0]) + tube


cdef inline const Run* run_at(Detector detector, int index) noexcept nogil:
    return <const Run*>(&detector.runs[0, 0]) + index


cdef inline const VirtualNode* virtual_node(Detector detector, int a, int b) noexcept nogil:
    """The virtual node between two tubes, or NULL."""
    cdef const Partners* partners = <const Partners*>(&detector.partners[0, 0]) + max(a, b)
    cdef uint32_t slot = min(a, b) - partners.first_tube
    if slot >= partners.count:
        return NULL
    cdef int node = detector.virtual_node_slots[partners.first_slot + slot]
    return <const VirtualNode*>(&detector.virtual_nodes[0, 0]) + node if node >= 0 else NULL
