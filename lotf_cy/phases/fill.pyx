"""Filling the graph (section 4.3): each fired tube learns its fired neighbours."""
from libc.math cimport fabsf
from libc.stdint cimport int32_t, uint32_t, uint64_t

from lotf_cy.core.bits cimport lowest_bit, opaque, prefetch
from lotf_cy.core.detector cimport Run, Tube, run_at, virtual_node, wire_of
from lotf_cy.core.time_slice cimport PADDED_DEGREE, Edge, Node, fired_among
from lotf_cy.kernels.records cimport Wire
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


cdef inline Edge* list_members(
    Edge* edge, int node, const Run* runs, uint64_t members
) noexcept nogil:
    """Of two runs, 32 bits each. Two at a time, there or not, as few nodes have more."""
    cdef uint32_t bit
    while True:
        for _ in range(2):
            bit = lowest_bit(members | <uint64_t>1 << 63)
            edge[0] = Edge(node, runs[bit >> 5].first_tube + (bit & 31))
            edge += opaque(members) != 0
            members &= members - 1
        if not members:
            return edge


cdef inline Py_ssize_t list_edges(Detector detector, TimeSlice slice) noexcept nogil:
    """From each node to the fired neighbours of lower index."""
    cdef const uint32_t* fired = &slice.fired[0]
    cdef const Tube* tubes = &detector.tubes[0]
    cdef const Node* nodes = &slice.nodes[0]
    cdef int32_t* around = &slice.neighbours[0]
    cdef Edge* edge = &slice.edges[0]
    cdef const char* wire
    cdef const Tube* tube
    cdef const Run* run
    cdef Run lone[2]
    cdef Py_ssize_t at, stride = slice.stride
    cdef int node, extra
    cdef uint64_t members
    for node in range(slice.n_nodes):
        for at in range(PADDED_DEGREE):
            around[at] = node
        around += stride
        tube, wire = &tubes[nodes[node].tube], <const char*>wire_of(detector, nodes[node].tube)
        prefetch(wire)  # for the later phases; it may span two cache lines
        prefetch(wire + sizeof(Wire) - 1)
        run = <const Run*>tube.runs
        members = <uint64_t>fired_among(fired, run + 1) << 32 | fired_among(fired, run)
        edge = list_members(edge, node, run, members)
        for extra in range(tube.n_extra_runs):
            lone[0] = lone[1] = run_at(detector, tube.first_extra_run + extra)[0]
            edge = list_members(edge, node, lone, fired_among(fired, lone))
    return edge - &slice.edges[0]


cdef inline void link_all(Detector detector, TimeSlice slice, bint timed) noexcept nogil:
    """Later phases would wait for each virtual node in turn, so here all are fetched at once."""
    cdef Links links = Links(
        &slice.nodes[0], &slice.neighbours[0], slice.stride, &slice.node_of_tube[0],
        slice.cuts.drift_window,
    )
    cdef Edge* edges = &slice.edges[0]
    cdef Edge edge
    cdef Py_ssize_t at, other, crossings = 0
    for at in range(list_edges(detector, slice)):
        edge = edges[crossings] = edges[at]
        other = links.node_of_tube[edge.tube]
        crossings += links.nodes[edge.node].traits.skew != links.nodes[other].traits.skew
        if timed:
            link_in_window(&links, edge.node, edge.tube)
        else:
            link(&links, edge.node, other)
    for at in range(crossings):
        prefetch(virtual_node(detector, links.nodes[edges[at].node].tube, edges[at].tube))


cdef void fill_graph(Detector detector, TimeSlice slice) noexcept nogil:
    if slice.timed:  # a constant argument, so that each case is compiled on its own
        link_all(detector, slice, True)
    else:
        link_all(detector, slice, False)
