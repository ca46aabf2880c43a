"""The merging phase: join candidates across gaps, and make tracks of them."""
from libc.math cimport fabsf
from libc.stdint cimport int32_t

from lotf_cy.phases.anchors cimport Trail, oldest_of, tip_of, trail_to_end
from lotf_cy.phases.arithmetic cimport Kernels, merge_test
from lotf_cy.phases.choice cimport Choice, decide, offer
from lotf_cy.phases.detector cimport Detector, wire_of
from lotf_cy.phases.float_kernels cimport Point, Wire
from lotf_cy.phases.frame cimport (
    NONE, Candidate, Chain, Frame, Node, Track, append, new_chain, new_mark, node_from_end,
    share_window,
)
from lotf_cy.phases.leftovers cimport place_leftovers

cdef enum:
    STUB_TUBES = 10  # a shorter candidate may run along a limit, so its end there is still open
    SKEW_REACH = 8  # cm by which the hits on two skewed tubes may be closer than their centres

cdef struct OpenEnds:
    int count
    int32_t* end
    float* x  # of its tube's centre
    float* y
    float* time

cdef struct End:
    Point inner
    Point tip


cdef void merge_tracks(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    bridge_gaps(detector, frame, kernels)
    join_linked(frame)
    drop_repeated(frame)
    place_leftovers(frame)


cdef void bridge_gaps(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    """Links each open end to the nearest that faces it."""
    cdef OpenEnds ends = OpenEnds(
        0, &frame.integers[0, 0], <float*>&frame.reals[4, 0], NULL, NULL
    )
    cdef int32_t* nearby = &frame.integers[1, 0]
    cdef int32_t* known = &frame.integers[2, 0]
    cdef End* shapes = <End*>&frame.reals[0, 0]
    cdef Choice choice
    cdef int a, b, at
    list_open_ends(detector, frame, &ends)
    for a in range(ends.count):
        known[a] = False
    for a in range(ends.count - 1):
        if link_of(frame, ends.end[a])[0] != NONE:
            continue
        choice.count = 0
        kernels.candidate = ends.end[a] >> 1
        for at in range(sieve(frame, &ends, a, nearby)):
            b = nearby[at]
            if not may_link(frame, ends.end[a], ends.end[b]):
                continue
            if not known[a]:
                known[a] = measure_end(detector, frame, kernels, ends.end[a], &shapes[a])
            if not known[b]:
                known[b] = measure_end(detector, frame, kernels, ends.end[b], &shapes[b])
            choice.target = shapes[a].tip
            if merge_test(kernels, shapes[a].inner, shapes[a].tip, shapes[b].inner, shapes[b].tip):
                offer(kernels, &choice, shapes[b].tip, ends.end[b])
        b = decide(kernels, &choice)
        if b != NONE:
            link_of(frame, ends.end[a])[0] = b
            link_of(frame, b)[0] = ends.end[a]


cdef inline int32_t* link_of(Frame frame, int end) noexcept nogil:
    return &frame.candidates[end >> 1].link[end & 1]


cdef inline void list_open_ends(Detector detector, Frame frame, OpenEnds* ends) noexcept nogil:
    cdef const Chain* chain
    cdef const Node* node
    cdef const Wire* wire
    cdef int end, count = 0
    ends.y = ends.x + 2 * frame.n_candidates
    ends.time = ends.y + 2 * frame.n_candidates
    for end in range(2 * frame.n_candidates):
        chain = &frame.candidates[end >> 1].chain
        node = &frame.nodes[node_from_end(frame, chain, end & 1, 0)]
        wire = wire_of(detector, node.tube)
        ends.end[count] = end
        ends.x[count], ends.y[count], ends.time[count] = wire.x, wire.y, node.time
        count += (
            (link_of(frame, end)[0] == NONE)
            & (chain.count > 1)
            & ((chain.count < STUB_TUBES) | (node.traits.is_limit == 0))
        )
    ends.count = count


cdef inline int sieve(Frame frame, const OpenEnds* ends, int a, int32_t* nearby) noexcept nogil:
    """Lists the later ends whose tubes are near enough in space and time for the kernels to try."""
    cdef float reach = frame.cuts.max_distance + SKEW_REACH, window = frame.cuts.drift_window
    cdef float x = ends.x[a], y = ends.y[a], time = ends.time[a]
    cdef Py_ssize_t b, count = 0
    for b in range(a + 1, ends.count):
        nearby[count] = b
        count += (max(fabsf(ends.x[b] - x), fabsf(ends.y[b] - y)) < reach) & (
            not fabsf(ends.time[b] - time) > window
        )
    return count


cdef inline bint may_link(Frame frame, int a, int b) noexcept nogil:
    return a >> 1 != b >> 1 and link_of(frame, b)[0] == NONE and share_window(
        frame, frame.candidates[a >> 1].chain.span, frame.candidates[b >> 1].chain.span
    )


cdef bint measure_end(
    Detector detector, Frame frame, Kernels* kernels, int end, End* shape
) noexcept nogil:
    cdef Trail trail
    trail_to_end(detector, frame, kernels, &frame.candidates[end >> 1].chain, end & 1, &trail)
    shape[0] = End(oldest_of(&trail)[0], tip_of(&trail))
    return True


cdef void join_linked(Frame frame) noexcept nogil:
    """Makes a track of each row of linked candidates, longest first."""
    cdef int index, end
    for index in range(frame.n_candidates):
        frame.track_of_candidate[index] = NONE
    for end in range(2 * frame.n_candidates):
        if link_of(frame, end)[0] == NONE and frame.track_of_candidate[end >> 1] == NONE:
            join_from(frame, end)
    for index in range(frame.n_candidates):  # rings, and rows that outlast a drift window
        if frame.track_of_candidate[index] == NONE:
            join_from(frame, 2 * index)


cdef void join_from(Frame frame, int end) noexcept nogil:
    cdef int depth, node, mark, first = end >> 1
    cdef const Candidate* candidate = &frame.candidates[first]
    cdef Chain chain = candidate.chain
    frame.track_of_candidate[first] = first
    if candidate.link[0] != NONE or candidate.link[1] != NONE:
        chain = new_chain(frame)
        mark = new_mark(frame)
        while True:
            for depth in range(candidate.chain.count):
                node = node_from_end(frame, &candidate.chain, end & 1, depth)
                if frame.nodes[node].mark != mark:
                    frame.nodes[node].mark = mark
                    append(frame, &chain, node)
            end = link_of(frame, end ^ 1)[0]
            if end == NONE or frame.track_of_candidate[end >> 1] != NONE:
                break
            candidate = &frame.candidates[end >> 1]
            if not share_window(frame, chain.span, candidate.chain.span):
                break
            frame.track_of_candidate[end >> 1] = first
    if chain.count < frame.cuts.min_track_tubes:
        return
    cdef int slot = frame.n_tracks
    while slot and frame.tracks[slot - 1].chain.count < chain.count:
        frame.tracks[slot].chain = frame.tracks[slot - 1].chain
        frame.tracks[slot].candidate = frame.tracks[slot - 1].candidate
        slot -= 1
    frame.tracks[slot].chain = chain
    frame.tracks[slot].candidate = first
    frame.n_tracks += 1


cdef void drop_repeated(Frame frame) noexcept nogil:
    """Drops a track that shares over two thirds of its tubes with a longer one; sets owners."""
    cdef int32_t* shared = &frame.integers[0, 0]
    cdef Py_ssize_t at
    cdef int index, owner, most, kept = 0
    cdef Track track
    cdef Node* nodes = &frame.nodes[0]
    cdef const int32_t* members
    for at in range(frame.n_nodes):
        nodes[at].owner = NONE
    for index in range(frame.n_tracks):
        track = frame.tracks[index]
        members = &frame.pool[track.chain.first]
        most = shared[kept] = 0
        for at in range(track.chain.count):
            owner = nodes[members[at]].owner
            if owner == NONE:
                nodes[members[at]].owner = kept
            else:
                shared[owner] += 1
                most = max(most, shared[owner])
        if most:
            for at in range(track.chain.count):
                owner = nodes[members[at]].owner
                shared[owner] = 0
                if owner == kept and 3 * most > 2 * track.chain.count:
                    nodes[members[at]].owner = NONE
        if 3 * most <= 2 * track.chain.count:
            frame.tracks[kept] = track
            kept += 1
    frame.n_tracks = kept
