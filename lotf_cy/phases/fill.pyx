"""Filling the graph (section 4.3): each fired tube learns its fired neighbours."""
from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lotf_cy.core.bits cimport lowest_bit, prefetch
from lotf_cy.core.detector cimport Detector, Run, Tube, run_at, wire_of
from lotf_cy.core.time_slice cimport Node, TimeSlice, fired_among

cdef struct Links:  # the slice's views as plain pointers, which stay in registers
    Node* nodes
    int32_t* neighbours
    Py_ssize_t stride
    const int32_t* node_of_tube
    float window


cdef inline void link(const Links* links, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef int a_degree = links.nodes[a].degree, b_degree = links.nodes[b].degree
    links.neighbours[a * links.stride + a_degree] = b
    links.neighbours[b * links.stride + b_degree] = a
    links.nodes[a].degree = a_degree + 1
    links.nodes[b].degree = b_degree + 1


cdef inline void link_in_window(const Links* links, int node, int tube) noexcept nogil:
    """Links a node to those of a neighbouring tube that fit its drift window."""
    cdef int other = links.node_of_tube[tube]
    while True:
        # Only a node without a time can have more neighbours than there is room for.
        if not fabsf(links.nodes[other].time - links.nodes[node].time) > links.window and (
            max(links.nodes[node].degree, links.nodes[other].degree) < links.stride
        ):
            link(links, node, other)
        other += 1
        if links.nodes[other].tube != tube:
            return


cdef inline void link_runs(
    const Links* links, Py_ssize_t node, const Run* runs, uint64_t members, bint timed
) noexcept nogil:
    """Links a node to the members of two runs, 32 bits each."""
    cdef uint32_t bit, tube
    while members:
        bit = lowest_bit(members)
        members &= members - 1
        tube = runs[bit >> 5].first_tube + (bit & 31)
        if timed:
            link_in_window(links, node, tube)
        else:
            link(links, node, links.node_of_tube[tube])


cdef inline void link_all(Detector detector, TimeSlice slice, bint timed) noexcept nogil:
    cdef Links links = Links(
        &slice.nodes[0], &slice.neighbours[0], slice.stride, &slice.node_of_tube[0],
        slice.cuts.drift_window,
    )
    cdef const uint32_t* fired = &slice.fired[0]
    cdef const Tube* tubes = &detector.tubes[0]
    cdef const Tube* tube
    cdef const Run* run
    cdef Py_ssize_t node
    cdef int extra
    cdef uint64_t members
    for node in range(slice.n_nodes):
        tube = &tubes[links.nodes[node].tube]
        prefetch(wire_of(detector, links.nodes[node].tube))  # for the later phases
        run = <const Run*>tube.runs
        members = <uint64_t>fired_among(fired, run + 1) << 32 | fired_among(fired, run)
        link_runs(&links, node, run, members, timed)
        for extra in range(tube.n_extra_runs):
            run = run_at(detector, tube.first_extra_run + extra)
            link_runs(&links, node, run, fired_among(fired, run), timed)


cdef void fill_graph(Detector detector, TimeSlice slice) noexcept nogil:
    if slice.timed:  # a constant argument, so that each case is compiled on its own
        link_all(detector, slice, True)
    else:
        link_all(detector, slice, False)
