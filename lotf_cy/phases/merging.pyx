"""The merging phase: join candidates across gaps, and make tracks of them."""
from libc.math cimport fabs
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

cdef struct End:
    Point inner
    Point tip


cdef void merge_tracks(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    bridge_gaps(detector, frame, kernels)
    join_linked(frame)
    drop_repeated(frame)
    place_leftovers(frame)


cdef void bridge_gaps(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    """Links each end inside the tracker to the nearest that faces it."""
    cdef int32_t* ends = &frame.integers[0, 0]
    cdef int32_t* nodes = &frame.integers[1, 0]
    cdef int32_t* known = &frame.integers[2, 0]
    cdef End* shapes = <End*>&frame.reals[0, 0]
    cdef Choice choice
    cdef int a, b, node, size, count = 0
    for a in range(2 * frame.n_candidates):
        node = node_from_end(frame, &frame.candidates[a >> 1].chain, a & 1, 0)
        size = frame.candidates[a >> 1].chain.count
        ends[count] = a
        nodes[count] = node
        known[count] = False
        count += (
            (link_of(frame, a)[0] == NONE)
            & (size > 1)
            & ((size < STUB_TUBES) | (frame.nodes[node].traits.is_limit == 0))
        )
    for a in range(count):
        choice.count = 0
        if link_of(frame, ends[a])[0] != NONE:
            continue
        kernels.candidate = ends[a] >> 1
        for b in range(a + 1, count):
            if not may_meet(detector, frame, ends[a], nodes[a], ends[b], nodes[b]):
                continue
            if not known[a]:
                known[a] = measure_end(detector, frame, kernels, ends[a], &shapes[a])
            if not known[b]:
                known[b] = measure_end(detector, frame, kernels, ends[b], &shapes[b])
            choice.target = shapes[a].tip
            if merge_test(kernels, shapes[a].inner, shapes[a].tip, shapes[b].inner, shapes[b].tip):
                offer(kernels, &choice, shapes[b].tip, ends[b])
        b = decide(kernels, &choice)
        if b != NONE:
            link_of(frame, ends[a])[0] = b
            link_of(frame, b)[0] = ends[a]


cdef inline int32_t* link_of(Frame frame, int end) noexcept nogil:
    return &frame.candidates[end >> 1].link[end & 1]


cdef inline bint may_meet(
    Detector detector, Frame frame, int a, int node_a, int b, int node_b
) noexcept nogil:
    """A cheap sieve that passes every pair of ends that the kernels could accept."""
    cdef const Wire* first = wire_of(detector, frame.nodes[node_a].tube)
    cdef const Wire* second = wire_of(detector, frame.nodes[node_b].tube)
    cdef double reach = frame.cuts.max_distance + 10
    return (
        (fabs(first.x - second.x) < reach)
        & (fabs(first.y - second.y) < reach)
        & (not fabs(frame.nodes[node_a].time - frame.nodes[node_b].time) > frame.cuts.drift_window)
        and a >> 1 != b >> 1
        and link_of(frame, b)[0] == NONE
        and share_window(
            frame, frame.candidates[a >> 1].chain.span, frame.candidates[b >> 1].chain.span
        )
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
