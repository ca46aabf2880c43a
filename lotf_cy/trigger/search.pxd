from libc.stdint cimport int64_t

from fixedpoint.trigger.declared cimport MAX_FRAME_EDGES

from lotf_cy.core.time_slice cimport TimeSlice

cdef struct Units:  # what one of the search's words is worth
    float place  # in cm
    float height
    float distance
    float time  # in ns
    double angle  # in radians
    double bend  # in e/(GeV/c); 0 without a field
    double cot
    float largest_isochrone  # in cm


cdef class Search:
    cdef Units units
    cdef bint use_drift
    cdef public list calls  # or None; only the wide search records
    cdef public list frames  # or None
    cdef int64_t event  # that is in hand,
    cdef int track_id  # and what its next track will be called

    cdef int run(self, TimeSlice slice) except -1 nogil
    cdef int record_frame(self, TimeSlice slice, int64_t event) except -1


cdef inline bint has_too_many_edges(TimeSlice slice) noexcept nogil:
    """Once the graph is filled. Most frames are too small for that."""
    cdef int node, edges = 0
    for node in range(slice.n_nodes if slice.n_nodes * slice.stride > MAX_FRAME_EDGES else 0):
        edges += slice.nodes[node].degree
    return edges > MAX_FRAME_EDGES
