"""The fitting phase: carry unfinished candidates through crowded places along their anchors."""
from libc.stdint cimport int32_t

from lotf_cy.phases.anchors cimport (
    Trail, advance, oldest_of, place, tip_of, trail_to_end, z_on_reaching,
)
from lotf_cy.phases.arithmetic cimport Kernels, merge_test, predict
from lotf_cy.phases.choice cimport Choice, decide, offer
from lotf_cy.phases.detector cimport Detector
from lotf_cy.phases.float_kernels cimport MAX_ANCHOR_TUBES
from lotf_cy.phases.frame cimport (
    MAX_DEGREE, MAX_USERS, NONE, Candidate, Chain, Frame, Node, append, fits_window, neighbours_of,
    new_mark, node_from_end, share_window,
)

cdef enum:
    HEAD = 1
    END_DEPTH = 7  # a hit this deep in another candidate still counts as its end
    MIN_FITTED_TUBES = 3


cdef void fit_next_hits(Detector detector, Frame frame, Kernels* kernels) noexcept nogil:
    """Extends the head of each unfinished candidate; its tail is the seed, where it begins."""
    cdef int index
    cdef Candidate* candidate
    for index in range(frame.n_candidates):
        candidate = &frame.candidates[index]
        if candidate.finished or candidate.link[HEAD] != NONE:
            continue
        if candidate.chain.count < MIN_FITTED_TUBES and not is_free_ahead(frame, candidate):
            continue
        if has_way_on(frame, index):
            kernels.candidate = index
            extend(detector, frame, kernels, index)


cdef inline bint is_free_ahead(Frame frame, const Candidate* candidate) noexcept nogil:
    cdef int at, head = node_from_end(frame, &candidate.chain, HEAD, 0)
    cdef const int32_t* around = neighbours_of(frame, head)
    for at in range(frame.nodes[head].degree):
        if frame.nodes[around[at]].owner == NONE:
            return True
    return False


cdef inline bint has_way_on(Frame frame, int index) noexcept nogil:
    cdef int at, head = node_from_end(frame, &frame.candidates[index].chain, HEAD, 0)
    cdef const int32_t* around = neighbours_of(frame, head)
    cdef bint found = False
    for at in range(frame.nodes[head].degree):
        found |= frame.nodes[around[at]].owner != index
    if not found and frame.candidates[index].chain.count > 1:
        head = node_from_end(frame, &frame.candidates[index].chain, HEAD, 1)
        around = neighbours_of(frame, head)
        for at in range(frame.nodes[head].degree):
            found |= frame.nodes[around[at]].owner != index
    return found


cdef void extend(Detector detector, Frame frame, Kernels* kernels, int index) noexcept nogil:
    cdef Chain* chain = &frame.candidates[index].chain
    cdef Node* nodes = &frame.nodes[0]
    cdef int32_t* pool = &frame.pool[0]
    cdef Trail trail
    cdef Choice choice
    cdef Node* node
    cdef Py_ssize_t at, old = chain.first, first = frame.n_pooled
    cdef int best, mark = new_mark(frame)
    for at in range(chain.count):  # to the end of the pool, where it can grow
        pool[first + at] = pool[old + at]
        nodes[pool[old + at]].mark = mark
    chain.first = first
    frame.n_pooled += chain.count
    trail_to_end(detector, frame, kernels, chain, HEAD, &trail)
    while True:
        best = find_best_hit(detector, frame, kernels, chain, &trail, mark, &choice)
        if best == NONE:
            return
        node = &nodes[best]
        if node.owner == NONE:
            node.owner = index
        elif check_merging(detector, frame, kernels, index, &trail, best):
            return
        node.users += 1
        node.mark = mark
        append(frame, chain, best)
        trail.z = z_on_reaching(detector, &trail, node)
        advance(kernels, &trail, node, choice.points[0], frame.cuts.anchor_tubes)


cdef inline int find_best_hit(
    Detector detector, Frame frame, Kernels* kernels, const Chain* chain, const Trail* trail,
    int mark, Choice* choice,
) noexcept nogil:
    """Of the newest anchor's neighbours that do not turn back, the one nearest the prediction.

    On a limit the track is leaving, so there it does not run on along another's hits.
    """
    cdef const Node* nodes = &frame.nodes[0]
    cdef const Node* other
    cdef const int32_t* around
    cdef int32_t onward[MAX_ANCHOR_TUBES * MAX_DEGREE + 1]
    cdef Py_ssize_t depth, at, source, count = 0
    cdef int step, layer = trail.node.traits.layer, leaving = trail.node.traits.is_limit
    for depth in range(trail.n_tubes):
        source = frame.pool[frame.n_pooled - 1 - depth]
        around = neighbours_of(frame, source)
        for at in range(nodes[source].degree):
            other = &nodes[around[at]]
            step = other.traits.layer - layer
            onward[count] = around[at]
            count += (
                (other.mark != mark)
                & (step * trail.heading >= 0)
                & (other.users < (1 if leaving & (step == 0) else MAX_USERS))
            )
    if not count:
        return NONE
    choice.count = 0
    choice.target = predict(kernels, oldest_of(trail), trail.n_anchors)
    for at in range(count):
        other = &nodes[onward[at]]
        if not frame.timed or fits_window(frame, chain.span, other.time):
            offer(
                kernels,
                choice,
                place(detector, kernels, other, z_on_reaching(detector, trail, other)),
                onward[at],
            )
    return decide(kernels, choice)


cdef bint check_merging(
    Detector detector, Frame frame, Kernels* kernels, int index, const Trail* trail, int node
) noexcept nogil:
    """Flags two candidates to be merged if `node` is at a free end of its own that faces ours."""
    cdef int depth, end, owner = frame.nodes[node].owner
    cdef Candidate* ours = &frame.candidates[index]
    cdef Candidate* theirs = &frame.candidates[owner]
    cdef Trail facing
    if theirs.finished or not share_window(frame, ours.chain.span, theirs.chain.span):
        return False
    for end in range(2):
        if theirs.link[end] != NONE:
            continue
        for depth in range(min(END_DEPTH, theirs.chain.count)):
            if node_from_end(frame, &theirs.chain, end, depth) == node:
                break
        else:
            continue
        trail_to_end(detector, frame, kernels, &theirs.chain, end, &facing)
        if merge_test(
            kernels, oldest_of(trail)[0], tip_of(trail), oldest_of(&facing)[0], tip_of(&facing)
        ):
            ours.link[HEAD] = 2 * owner + end
            theirs.link[end] = 2 * index + HEAD
            return True
    return False
