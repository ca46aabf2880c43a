"""The merging phase (section 3.1.3): join tracklets across gaps, and make tracks of them."""
from libc.math cimport fabsf
from libc.stdint cimport int32_t

from lotf_cy.core.detector cimport Detector, wire_of
from lotf_cy.core.time_slice cimport (
    NONE, Chain, EndShape, Node, TimeSlice, Tracklet, append, new_chain, new_mark, node_from_end,
    share_window,
)
from lotf_cy.kernels.dispatch cimport Kernels, merge_test
from lotf_cy.kernels.records cimport Wire
from lotf_cy.kernels.shortlist cimport Shortlist, decide, offer
from lotf_cy.phases.anchors cimport Anchors, extract_anchors, oldest_of, tip_of

cdef enum:
    STUB_TUBES = 10  # a shorter tracklet may run along a limit, so its end there is still open
    SKEW_REACH = 8  # cm by which the hits on two skewed tubes may be closer than their centres

cdef struct OpenEnds:
    int count
    int32_t* end
    float* x  # of its tube's centre
    float* y
    float* time


cdef void merge_tracklets(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    bridge_gaps(detector, slice, kernels)
    join_linked(slice)


cdef void bridge_gaps(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    """The global check of section 3.1.3: links each open end to the nearest that faces it."""
    cdef OpenEnds ends = OpenEnds(
        0, &slice.open_ends[0], &slice.end_x[0], &slice.end_y[0], &slice.end_time[0]
    )
    cdef int32_t* nearby = &slice.nearby_ends[0]
    cdef int32_t* known = &slice.has_shape[0]
    cdef EndShape* shapes = &slice.end_shapes[0]
    cdef Shortlist shortlist
    cdef int a, b, at
    list_open_ends(detector, slice, &ends)
    for a in range(ends.count):
        known[a] = False
    for a in range(ends.count - 1):
        if link_of(slice, ends.end[a])[0] != NONE:
            continue
        shortlist.count = 0
        kernels.tracklet = ends.end[a] >> 1
        for at in range(sieve(slice, &ends, a, nearby)):
            b = nearby[at]
            if not may_link(slice, ends.end[a], ends.end[b]):
                continue
            if not known[a]:
                known[a] = measure_end(detector, slice, kernels, ends.end[a], &shapes[a])
            if not known[b]:
                known[b] = measure_end(detector, slice, kernels, ends.end[b], &shapes[b])
            shortlist.target = shapes[a].tip
            if merge_test(kernels, shapes[a].inner, shapes[a].tip, shapes[b].inner, shapes[b].tip):
                offer(kernels, &shortlist, shapes[b].tip, ends.end[b])
        b = decide(kernels, &shortlist)
        if b != NONE:
            link_of(slice, ends.end[a])[0] = b
            link_of(slice, b)[0] = ends.end[a]


cdef inline int32_t* link_of(TimeSlice slice, int end) noexcept nogil:
    return &slice.tracklets[end >> 1].link[end & 1]


cdef inline void list_open_ends(Detector detector, TimeSlice slice, OpenEnds* ends) noexcept nogil:
    cdef const Chain* chain
    cdef const Node* node
    cdef const Wire* wire
    cdef int end, count = 0
    for end in range(2 * slice.n_tracklets):
        chain = &slice.tracklets[end >> 1].chain
        node = &slice.nodes[node_from_end(slice, chain, end & 1, 0)]
        wire = wire_of(detector, node.tube)
        ends.end[count] = end
        ends.x[count], ends.y[count], ends.time[count] = wire.x, wire.y, node.time
        count += (
            (link_of(slice, end)[0] == NONE)
            & (chain.count > 1)
            & ((chain.count < STUB_TUBES) | (node.traits.is_limit == 0))
        )
    ends.count = count


cdef inline int sieve(TimeSlice slice, const OpenEnds* ends, int a, int32_t* nearby) noexcept nogil:
    """Lists the later ends whose tubes are near enough in space and time for the kernels to try."""
    cdef float reach = slice.cuts.max_distance + SKEW_REACH, window = slice.cuts.drift_window
    cdef float x = ends.x[a], y = ends.y[a], time = ends.time[a]
    cdef Py_ssize_t b, count = 0
    for b in range(a + 1, ends.count):
        nearby[count] = b
        count += (max(fabsf(ends.x[b] - x), fabsf(ends.y[b] - y)) < reach) & (
            not fabsf(ends.time[b] - time) > window
        )
    return count


cdef inline bint may_link(TimeSlice slice, int a, int b) noexcept nogil:
    return a >> 1 != b >> 1 and link_of(slice, b)[0] == NONE and share_window(
        slice, slice.tracklets[a >> 1].chain.span, slice.tracklets[b >> 1].chain.span
    )


cdef bint measure_end(
    Detector detector, TimeSlice slice, Kernels* kernels, int end, EndShape* shape
) noexcept nogil:
    cdef Anchors anchors
    extract_anchors(detector, slice, kernels, &slice.tracklets[end >> 1].chain, end & 1, &anchors)
    shape[0] = EndShape(oldest_of(&anchors)[0], tip_of(&anchors))
    return True


cdef void join_linked(TimeSlice slice) noexcept nogil:
    """The merge of section 3.1.3: makes a track of each row of linked tracklets, longest first."""
    cdef int index, end
    for index in range(slice.n_tracklets):
        slice.first_tracklet[index] = NONE
    for end in range(2 * slice.n_tracklets):
        if link_of(slice, end)[0] == NONE and slice.first_tracklet[end >> 1] == NONE:
            join_from(slice, end)
    for index in range(slice.n_tracklets):  # rings, and rows that outlast a drift window
        if slice.first_tracklet[index] == NONE:
            join_from(slice, 2 * index)


cdef void join_from(TimeSlice slice, int end) noexcept nogil:
    cdef int depth, node, mark, first = end >> 1
    cdef const Tracklet* tracklet = &slice.tracklets[first]
    cdef Chain chain = tracklet.chain
    slice.first_tracklet[first] = first
    if tracklet.link[0] != NONE or tracklet.link[1] != NONE:
        chain = new_chain(slice)
        mark = new_mark(slice)
        while True:
            for depth in range(tracklet.chain.count):
                node = node_from_end(slice, &tracklet.chain, end & 1, depth)
                if slice.nodes[node].mark != mark:
                    slice.nodes[node].mark = mark
                    append(slice, &chain, node)
            end = link_of(slice, end ^ 1)[0]
            if end == NONE or slice.first_tracklet[end >> 1] != NONE:
                break
            tracklet = &slice.tracklets[end >> 1]
            if not share_window(slice, chain.span, tracklet.chain.span):
                break
            slice.first_tracklet[end >> 1] = first
    if chain.count < slice.cuts.min_track_tubes:
        return
    cdef int slot = slice.n_tracks
    while slot and slice.tracks[slot - 1].chain.count < chain.count:
        slice.tracks[slot].chain = slice.tracks[slot - 1].chain
        slice.tracks[slot].tracklet = slice.tracks[slot - 1].tracklet
        slot -= 1
    slice.tracks[slot].chain = chain
    slice.tracks[slot].tracklet = first
    slice.n_tracks += 1
