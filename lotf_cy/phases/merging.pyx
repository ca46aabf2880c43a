"""The merging phase (section 3.1.3): join tracklets across gaps, and make tracks of them."""
from libc.math cimport fabsf
from libc.stdint cimport int32_t

from lotf_cy.core.detector cimport CellRange, Footprint, footprint_of
from lotf_cy.core.time_slice cimport (
    NONE, Chain, EndShape, Node, Tracklet, append, new_chain, new_mark, node_from_end, share_window,
)
from lotf_cy.kernels.dispatch cimport merge_test
from lotf_cy.kernels.shortlist cimport Shortlist, decide, offer
from lotf_cy.phases.anchors cimport Anchors, extract_anchors, oldest_of, tip_of

cdef struct OpenEnds:
    int count
    int32_t* end
    CellRange* x  # where its newest anchor can lie
    CellRange* y
    float* time


cdef void merge_tracklets(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    bridge_gaps(detector, slice, kernels)
    join_linked(slice)


cdef void bridge_gaps(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    """The global check of section 3.1.3: links each open end to the nearest that faces it."""
    cdef OpenEnds ends = OpenEnds(
        0, &slice.open_ends[0], &slice.end_x[0], &slice.end_y[0],
        &slice.end_time[0],
    )
    cdef int32_t* nearby = &slice.nearby_ends[0]
    cdef int32_t* known = &slice.has_shape[0]
    cdef EndShape* shapes = &slice.end_shapes[0]
    cdef Shortlist shortlist
    cdef int a, b, at, reach = <int>(slice.cuts.max_distance * detector.cells_per_cm) + 2
    list_open_ends(detector, slice, &ends)
    for a in range(ends.count):
        known[a] = False
    for a in range(ends.count - 1):
        if link_of(slice, ends.end[a])[0] != NONE:
            continue
        shortlist.count = 0
        kernels.tracklet = ends.end[a] >> 1
        for at in range(sieve(slice, &ends, a, reach, nearby)):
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
    cdef Footprint tip
    cdef int end, at, count = 0
    for end in range(2 * slice.n_tracklets):
        chain = &slice.tracklets[end >> 1].chain
        node = &slice.nodes[node_from_end(slice, chain, end & 1, 0)]
        ends.end[count], ends.time[count] = end, node.time
        count += (link_of(slice, end)[0] == NONE) & (chain.count > 1) & (node.traits.is_limit == 0)
    ends.count = count
    for at in range(count if count > 1 else 0):
        tip = tip_footprint(detector, slice, ends.end[at])
        ends.x[at], ends.y[at] = tip.x, tip.y


cdef inline Footprint tip_footprint(Detector detector, TimeSlice slice, int end) noexcept nogil:
    """The cells around all tubes of an end's newest anchor, and so around their mean."""
    cdef const Chain* chain = &slice.tracklets[end >> 1].chain
    cdef const Node* tip = &slice.nodes[node_from_end(slice, chain, end & 1, 0)]
    cdef const Node* node
    cdef const Footprint* more
    cdef Footprint cells = footprint_of(detector, tip.tube)[0]
    cdef int depth
    for depth in range(1, min(chain.count, slice.cuts.anchor_tubes)):
        node = &slice.nodes[node_from_end(slice, chain, end & 1, depth)]
        if node.traits.layer != tip.traits.layer:
            break
        more = footprint_of(detector, node.tube)
        cells = Footprint(spanning(cells.x, more.x), spanning(cells.y, more.y))
    return cells


cdef inline CellRange spanning(CellRange a, CellRange b) noexcept nogil:
    return CellRange(min(a.first, b.first), max(a.last, b.last))


cdef inline bint overlap(CellRange a, CellRange b) noexcept nogil:
    return ((a.last - b.first) | (b.last - a.first)) >= 0


cdef inline int sieve(
    TimeSlice slice, const OpenEnds* ends, int a, int reach, int32_t* nearby
) noexcept nogil:
    """Lists the later ends that are near in time and space. `nearest` would refuse all others."""
    cdef float time = ends.time[a], window = slice.cuts.drift_window
    cdef CellRange x = CellRange(ends.x[a].first - reach, ends.x[a].last + reach)
    cdef CellRange y = CellRange(ends.y[a].first - reach, ends.y[a].last + reach)
    cdef Py_ssize_t b, count = 0
    for b in range(a + 1, ends.count):
        if overlap(x, ends.x[b]) & overlap(y, ends.y[b]):
            nearby[count] = b
            count += not fabsf(ends.time[b] - time) > window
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
