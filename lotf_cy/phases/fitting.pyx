"""The fitting phase: carry unfinished candidates through crowded places along their anchors."""
from libc.stdint cimport int32_t

from lotf_cy.phases.anchors cimport Trail, advance, place, tip_of, trail_to_end
from lotf_cy.phases.arithmetic cimport Kernels, merge_test, predict
from lotf_cy.phases.choice cimport Choice, decide, offer
from lotf_cy.phases.detector cimport Detector
from lotf_cy.phases.frame cimport (
    MAX_USERS, NONE, Candidate, Chain, Frame, Node, append, fits_window, neighbours_of, new_mark,
    node_from_end, share_window,
)

cdef enum:
    HEAD = 1
    END_DEPTH = 3  # a hit this deep in another candidate still counts as its end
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
    cdef Trail trail
    cdef Node* node
    cdef int at, best, first = frame.n_pooled, mark = new_mark(frame)
    for at in range(chain.count):  # to the end of the pool, where it can grow
        frame.pool[first + at] = frame.pool[chain.first + at]
        frame.nodes[frame.pool[first + at]].mark = mark
    chain.first = first
    frame.n_pooled += chain.count
    trail_to_end(detector, frame, kernels, chain, HEAD, &trail)
    while True:
        best = find_best_hit(detector, frame, kernels, chain, &trail, mark)
        if best == NONE:
            return
        node = &frame.nodes[best]
        if node.owner == NONE:
            node.owner = index
        elif check_merging(detector, frame, kernels, index, &trail, best):
            return
        node.users += 1
        node.mark = mark
        append(frame, chain, best)
        advance(detector, frame, kernels, &trail, best)


cdef inline int find_best_hit(
    Detector detector, Frame frame, Kernels* kernels, const Chain* chain, const Trail* trail,
    int mark,
) noexcept nogil:
    """Of the newest anchor's neighbours that do not turn back, the one nearest the prediction."""
    cdef Choice choice
    cdef int depth, at, source, layer = frame.nodes[trail.node].layer
    cdef const int32_t* around
    cdef const Node* other
    cdef double z
    choice.count = 0
    choice.target = predict(kernels, trail.anchors, trail.n_anchors)
    for depth in range(trail.n_tubes):
        source = node_from_end(frame, chain, HEAD, depth)
        around = neighbours_of(frame, source)
        for at in range(frame.nodes[source].degree):
            other = &frame.nodes[around[at]]
            if (
                (other.mark != mark)
                & (other.users < MAX_USERS)
                & ((other.layer - layer) * trail.heading >= 0)
                & fits_window(frame, chain.span, other.time)
            ):
                offer(
                    kernels, &choice, place(detector, frame, kernels, trail, around[at], &z),
                    around[at],
                )
    return decide(kernels, &choice)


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
        if merge_test(kernels, trail.anchors[0], tip_of(trail), facing.anchors[0], tip_of(&facing)):
            ours.link[HEAD] = 2 * owner + end
            theirs.link[end] = 2 * index + HEAD
            return True
    return False
