"""The fitting phase (section 3.1.2): carry unfinished tracklets on along their anchors."""
from libc.stdint cimport int32_t

from fixedpoint.declared cimport MAX_ANCHOR_TUBES

from lotf_cy.core.time_slice cimport (
    MAX_DEGREE, MAX_USERS, NONE, USUAL_DEGREE, Chain, Node, Tracklet, append, fits_window,
    neighbours_of, new_mark, node_from_end, share_window,
)
from lotf_cy.kernels.dispatch cimport merge_test, predict
from lotf_cy.kernels.shortlist cimport Shortlist, decide, offer
from lotf_cy.phases.anchors cimport (
    Anchors, add_to_anchors, extract_anchors, oldest_of, tip_of, tube_position, z_on_reaching,
)

cdef enum:
    HEAD = 1
    MIN_FITTED_TUBES = 3

cdef struct Way:  # on which a tracklet is
    int mark  # of its nodes
    int layer
    int heading
    int beside  # added to the users of a node in its layer


cdef void fit_next_hits(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil:
    """Algorithm 2, FitNextHit. It extends each unfinished tracklet away from its seed."""
    cdef int turn, index
    cdef Tracklet* tracklet
    for turn in range(list_unfinished(slice)):
        index = slice.unfinished[turn]
        tracklet = &slice.tracklets[index]
        if tracklet.link[HEAD] != NONE:
            continue
        if tracklet.chain.count < MIN_FITTED_TUBES and not is_free_ahead(slice, tracklet):
            continue
        if has_way_on(slice, index):
            kernels.tracklet = index
            extend(detector, slice, kernels, index)
            tracklet.finished = tracklet.link[HEAD] == NONE and runs_between_limits(slice, tracklet)


cdef inline int list_unfinished(TimeSlice slice) noexcept nogil:
    """The longest first, as they know their way best."""
    cdef int32_t* order = &slice.unfinished[0]
    cdef const Tracklet* tracklets = &slice.tracklets[0]
    cdef int index, slot, count = 0
    for index in range(slice.n_tracklets):
        if not tracklets[index].finished:
            slot, count = count, count + 1
            while slot and tracklets[order[slot - 1]].chain.count < tracklets[index].chain.count:
                order[slot] = order[slot - 1]
                slot -= 1
            order[slot] = index
    return count


cdef inline bint runs_between_limits(TimeSlice slice, const Tracklet* tracklet) noexcept nogil:
    cdef int tail = node_from_end(slice, &tracklet.chain, 0, 0)
    cdef int head = node_from_end(slice, &tracklet.chain, HEAD, 0)
    return slice.nodes[tail].traits.is_limit & slice.nodes[head].traits.is_limit


cdef inline bint is_free_ahead(TimeSlice slice, const Tracklet* tracklet) noexcept nogil:
    cdef int at, head = node_from_end(slice, &tracklet.chain, HEAD, 0)
    cdef const int32_t* around = neighbours_of(slice, head)
    for at in range(slice.nodes[head].degree):
        if slice.nodes[around[at]].owner == NONE:
            return True
    return False


cdef inline bint has_way_on(TimeSlice slice, int index) noexcept nogil:
    cdef int at, head = node_from_end(slice, &slice.tracklets[index].chain, HEAD, 0)
    cdef const int32_t* around = neighbours_of(slice, head)
    cdef bint found = False
    for at in range(slice.nodes[head].degree):
        found |= slice.nodes[around[at]].owner != index
    if not found and slice.tracklets[index].chain.count > 1:
        head = node_from_end(slice, &slice.tracklets[index].chain, HEAD, 1)
        around = neighbours_of(slice, head)
        for at in range(slice.nodes[head].degree):
            found |= slice.nodes[around[at]].owner != index
    return found


cdef void extend(Detector detector, TimeSlice slice, Kernels* kernels, int index) noexcept nogil:
    """The inner loop of Algorithm 2."""
    cdef Chain* chain = &slice.tracklets[index].chain
    cdef Node* nodes = &slice.nodes[0]
    cdef int32_t* pool = &slice.pool[0]
    cdef Anchors anchors
    cdef Shortlist shortlist
    cdef Node* node
    cdef Py_ssize_t at, old = chain.first, first = slice.n_pooled
    cdef int best, mark = new_mark(slice)
    for at in range(chain.count):  # to the end of the pool, where it can grow
        pool[first + at] = pool[old + at]
        nodes[pool[old + at]].mark = mark
    chain.first = first
    slice.n_pooled += chain.count
    extract_anchors(detector, slice, kernels, chain, HEAD, &anchors)
    while True:
        best = find_best_hit(detector, slice, kernels, chain, &anchors, mark, &shortlist)
        if best == NONE:
            return
        node = &nodes[best]
        if node.owner == NONE:
            node.owner = index
        elif check_merging(detector, slice, kernels, index, &anchors, best):
            return
        node.users += 1
        node.mark = mark
        append(slice, chain, best)
        anchors.z = z_on_reaching(detector, &anchors, node)
        add_to_anchors(kernels, &anchors, node, shortlist.points[0], slice.cuts.anchor_tubes)


cdef inline int find_best_hit(
    Detector detector, TimeSlice slice, Kernels* kernels, const Chain* chain,
    const Anchors* anchors, int mark, Shortlist* shortlist,
) noexcept nogil:
    """FindBestHit of Algorithm 2; `predict` is its FitXYLine and HitPos.

    Of the newest anchor's neighbours that do not turn back, it takes the nearest to the prediction.
    On a limit the track is leaving, so there it does not run on along another's hits.
    """
    cdef const Node* nodes = &slice.nodes[0]
    cdef const Node* other
    cdef const int32_t* around
    cdef int32_t onward[MAX_ANCHOR_TUBES * MAX_DEGREE + 1]
    cdef Py_ssize_t depth, at, source, count = 0
    cdef Way way = Way(
        mark, anchors.node.traits.layer, anchors.heading,
        (MAX_USERS - 1) * anchors.node.traits.is_limit,
    )
    for depth in range(anchors.n_tubes):
        source = slice.pool[slice.n_pooled - 1 - depth]
        around = neighbours_of(slice, source)
        for at in range(USUAL_DEGREE):
            onward[count] = around[at]
            count += leads_on(&nodes[around[at]], &way)
        for at in range(USUAL_DEGREE, nodes[source].degree):
            onward[count] = around[at]
            count += leads_on(&nodes[around[at]], &way)
    if not count:
        return NONE
    shortlist.count = 0
    shortlist.target = predict(kernels, anchors.count, oldest_of(anchors))
    for at in range(count):
        other = &nodes[onward[at]]
        if not slice.timed or fits_window(slice, chain.span, other.time):
            offer(
                kernels,
                shortlist,
                tube_position(detector, kernels, other, z_on_reaching(detector, anchors, other)),
                onward[at],
            )
    return decide(kernels, shortlist)


cdef inline bint leads_on(const Node* node, const Way* way) noexcept nogil:
    cdef int step = node.traits.layer - way.layer
    cdef int users = node.users + (way.beside & -(step == 0))
    return (node.mark != way.mark) & ((step * way.heading | (MAX_USERS - 1 - users)) >= 0)


cdef bint check_merging(
    Detector detector, TimeSlice slice, Kernels* kernels, int index, const Anchors* anchors,
    int node,
) noexcept nogil:
    """CheckMerging and AddTrackForMerging of Algorithm 2, if `node` is a free end of its own."""
    cdef int end, owner = slice.nodes[node].owner
    cdef Tracklet* ours = &slice.tracklets[index]
    cdef Tracklet* theirs = &slice.tracklets[owner]
    cdef Anchors facing
    if theirs.finished or not share_window(slice, ours.chain.span, theirs.chain.span):
        return False
    for end in range(2):
        if theirs.link[end] != NONE or node_from_end(slice, &theirs.chain, end, 0) != node:
            continue
        extract_anchors(detector, slice, kernels, &theirs.chain, end, &facing)
        if merge_test(
            kernels, oldest_of(anchors)[0], tip_of(anchors), oldest_of(&facing)[0], tip_of(&facing)
        ):
            ours.link[HEAD] = 2 * owner + end
            theirs.link[end] = 2 * index + HEAD
            return True
    return False
