"""Filling the graph: an event's rows become nodes that know their fired neighbours."""
from libc.math cimport NAN, fabsf
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from lotf_cy.phases.bits cimport lowest_bit
from lotf_cy.phases.detector cimport Detector, Run, Tube, run_at, tube_with_id
from lotf_cy.phases.frame cimport NONE, Frame, Node, fired_members
from lotf_cy.phases.hits cimport Hits


cdef int64_t fill_event(Detector detector, Frame frame, Hits hits, int64_t event) noexcept nogil:
    """Makes the nodes of an event without times. Returns a row of an unknown tube, or NONE."""
    cdef int64_t first = hits.offsets[event], unknown = NONE
    cdef int row, tube, node, n_rows = hits.offsets[event + 1] - first
    for row in range(n_rows - 1, -1, -1):  # backwards, so that a tube keeps its first row
        tube = tube_with_id(detector, hits.tube_id[first + row])
        if tube < 0:
            unknown = first + row
            continue
        fire(frame, tube)
        frame.node_of_tube[tube] = row
    list_fired_tubes(detector, frame, False)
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


cdef void list_fired_tubes(Detector detector, Frame frame, int repeats) noexcept nogil:
    """Makes nodes in order of tube, whatever the order of the rows.

    On entry `node_of_tube` holds each fired tube's row or, with `repeats`, its number of nodes.
    """
    cdef int group, pair, tube, value, count = 0
    cdef uint64_t pairs, bits
    cdef const Tube* source
    for group in range(frame.fired_words.shape[0]):
        pairs = frame.fired_words[group]
        frame.fired_words[group] = 0
        while pairs:
            pair = 64 * group + lowest_bit(pairs)
            pairs &= pairs - 1
            bits = <uint64_t>frame.fired[2 * pair + 1] << 32 | frame.fired[2 * pair]
            while True:
                tube = 64 * pair + lowest_bit(bits)
                source = &detector.tubes[tube]
                value = frame.node_of_tube[tube]
                frame.node_of_tube[tube] = count
                frame.nodes[count] = Node(
                    tube, source.layer, NONE, 0, value, NAN, 0, 0, source.skew, source.is_limit
                )
                count += 1
                while repeats and value > 1:
                    frame.nodes[count] = frame.nodes[count - 1]
                    count += 1
                    value -= 1
                bits &= bits - 1
                if not bits:
                    break
    frame.nodes[count].tube = NONE
    frame.n_nodes = count
    frame.newest_mark = frame.n_pooled = frame.n_candidates = frame.n_tracks = 0


cdef inline void link(Frame frame, int a, int b) noexcept nogil:
    cdef Py_ssize_t stride = frame.stride
    cdef Node* first = &frame.nodes[a]
    cdef Node* second = &frame.nodes[b]
    frame.neighbours[a * stride + first.degree] = b
    frame.neighbours[b * stride + second.degree] = a
    first.degree += 1
    second.degree += 1


cdef inline void link_in_window(Frame frame, int node, int tube) noexcept nogil:
    """Links a node to those of a neighbouring tube that fit its drift window."""
    cdef int32_t other = frame.node_of_tube[tube]
    cdef float time = frame.nodes[node].time
    while frame.nodes[other].tube == tube:
        # Only a node without a time can have more neighbours than there is room for.
        if not fabsf(frame.nodes[other].time - time) > frame.cuts.drift_window and (
            max(frame.nodes[node].degree, frame.nodes[other].degree) < frame.stride
        ):
            link(frame, node, other)
        other += 1


cdef void link_neighbours(Detector detector, Frame frame) noexcept nogil:
    cdef int node, tube, index, other
    cdef bint timed = frame.timed
    cdef uint32_t members
    cdef const Run* run
    for node in range(frame.n_nodes):
        tube = frame.nodes[node].tube
        for index in range(detector.tubes[tube].first_run, detector.tubes[tube + 1].first_run):
            run = run_at(detector, index)
            members = fired_members(frame, run)
            while members:
                other = run.first_tube + lowest_bit(members)
                members &= members - 1
                if timed:
                    link_in_window(frame, node, other)
                else:
                    link(frame, node, frame.node_of_tube[other])


cdef void clear(Frame frame) noexcept nogil:
    cdef int node
    for node in range(frame.n_nodes):
        frame.fired[frame.nodes[node].tube >> 5] = 0
