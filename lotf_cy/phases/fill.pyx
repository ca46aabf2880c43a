"""Filling the graph: an event's rows become nodes that know their fired neighbours."""
from libc.math cimport NAN, fabsf
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from lotf_cy.phases.bits cimport lowest_bit, prefetch
from lotf_cy.phases.detector cimport Detector, Run, Tube, run_at, tube_with_id, wire_of
from lotf_cy.phases.frame cimport NONE, Frame, Node, fired_among
from lotf_cy.phases.hits cimport Hits


cdef int64_t fill_event(Detector detector, Frame frame, Hits hits, int64_t event) noexcept nogil:
    """Makes the nodes of an event without times. Returns a row of an unknown tube, or NONE."""
    cdef int64_t first = hits.offsets[event], unknown = NONE
    cdef Py_ssize_t row, n_rows = hits.offsets[event + 1] - first
    cdef Py_ssize_t tube, node
    cdef const int32_t* ids = &hits.tube_id[first] if n_rows else NULL
    cdef const Tube* tubes = &detector.tubes[0]
    cdef uint32_t* fired = &frame.fired[0]
    cdef uint64_t* fired_words = &frame.fired_words[0]
    cdef int32_t* row_of_tube = &frame.node_of_tube[0]
    for row in range(n_rows - 1, -1, -1):  # backwards, so that a tube keeps its first row
        tube = tube_with_id(detector, ids[row])
        if tube < 0:
            unknown = first + row
            continue
        prefetch(tubes + tube)
        set_bits(fired, fired_words, tube)
        row_of_tube[tube] = row
    list_nodes(detector, frame, False)
    if hits.has_isochrones and unknown == NONE:
        for node in range(frame.n_nodes):
            frame.isochrones[node] = NAN
        for row in range(n_rows):
            tube = tube_with_id(detector, hits.tube_id[first + row])
            if tube < 0 or not is_fired(frame, tube):  # the caller's array changed under us
                return first + row
            node = frame.node_of_tube[tube]
            if is_closer(hits.isochrone[first + row], frame.isochrones[node]):
                frame.isochrones[node] = hits.isochrone[first + row]
                frame.nodes[node].row = row
    return unknown


cdef void list_fired_tubes(Detector detector, Frame frame) noexcept nogil:
    list_nodes(detector, frame, True)


cdef inline void list_nodes(Detector detector, Frame frame, bint repeats) noexcept nogil:
    """Makes nodes in order of tube, whatever the order of the rows.

    On entry `node_of_tube` holds each fired tube's row or, with `repeats`, its number of nodes.
    """
    cdef Py_ssize_t group, pair, tube
    cdef int value, count = 0
    cdef uint64_t pairs, bits
    cdef const Tube* tubes = &detector.tubes[0]
    cdef const uint32_t* fired = &frame.fired[0]
    cdef int32_t* node_of_tube = &frame.node_of_tube[0]
    cdef Node* node = &frame.nodes[0]
    for group in range(frame.fired_words.shape[0]):
        pairs = frame.fired_words[group]
        frame.fired_words[group] = 0
        while pairs:
            pair = 64 * group + lowest_bit(pairs)
            pairs &= pairs - 1
            bits = <uint64_t>(fired + 2 * pair)[1] << 32 | (fired + 2 * pair)[0]
            while True:
                tube = 64 * pair + lowest_bit(bits)
                value = node_of_tube[tube]
                node_of_tube[tube] = count
                while True:
                    node[0] = Node(tube, tubes[tube].traits, value, NAN, NONE, 0, 0, 0)
                    node += 1
                    count += 1
                    value -= 1
                    if not (repeats and value):
                        break
                bits &= bits - 1
                if not bits:
                    break
    frame.nodes[count].tube = NONE
    frame.n_nodes = count
    frame.newest_mark = frame.n_pooled = frame.n_candidates = frame.n_tracks = 0


cdef struct Links:  # the frame's views as plain pointers, which stay in registers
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


cdef inline void link_all(Detector detector, Frame frame, bint timed) noexcept nogil:
    cdef Links links = Links(
        &frame.nodes[0], &frame.neighbours[0], frame.stride, &frame.node_of_tube[0],
        frame.cuts.drift_window,
    )
    cdef const uint32_t* fired = &frame.fired[0]
    cdef const Tube* tubes = &detector.tubes[0]
    cdef const Tube* tube
    cdef const Run* run
    cdef Py_ssize_t node
    cdef int extra
    cdef uint64_t members
    for node in range(frame.n_nodes):
        tube = &tubes[links.nodes[node].tube]
        prefetch(wire_of(detector, links.nodes[node].tube))  # for the later phases
        run = <const Run*>tube.runs
        members = <uint64_t>fired_among(fired, run + 1) << 32 | fired_among(fired, run)
        link_runs(&links, node, run, members, timed)
        for extra in range(tube.n_extra_runs):
            run = run_at(detector, tube.first_extra_run + extra)
            link_runs(&links, node, run, fired_among(fired, run), timed)


cdef void link_neighbours(Detector detector, Frame frame) noexcept nogil:
    if frame.timed:  # a constant argument, so that each case is compiled on its own
        link_all(detector, frame, True)
    else:
        link_all(detector, frame, False)


cdef void clear(Frame frame) noexcept nogil:
    cdef int node
    if frame.fired.shape[0] < 16 * frame.n_nodes:
        memset(&frame.fired[0], 0, frame.fired.shape[0] * sizeof(uint32_t))
        return
    for node in range(frame.n_nodes):
        frame.fired[frame.nodes[node].tube >> 5] = 0
