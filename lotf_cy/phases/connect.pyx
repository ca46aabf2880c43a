"""The connect phase: from the ends of tracks, follow neighbours while the way is plain."""
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport (
    NONE, Candidate, Chain, Frame, Node, Span, append, fits_window, neighbours_of, new_chain,
    new_mark, widen,
)

cdef enum:
    MAX_GROUP = 17  # one more than the setting crowded_neighbours can be

cdef enum Direction:
    DOWN = -1
    SAME = 0
    UP = 1

cdef struct Group:
    int count
    int32_t nodes[MAX_GROUP]


cdef void find_tracklets(Frame frame) noexcept nogil:
    """Starts from limit tubes, fewest neighbours first, and then from any loose end."""
    cdef int32_t* limits = &frame.integers[0, 0]
    cdef int32_t* loose = &frame.integers[1, 0]
    cdef int node, at, degree, n_limits = 0, n_loose = 0
    for node in range(frame.n_nodes):
        limits[n_limits] = loose[n_loose] = node
        n_limits += frame.nodes[node].is_limit
        n_loose += frame.nodes[node].degree == 1
    for degree in range(1, frame.cuts.crowded_neighbours):
        for at in range(n_limits):
            node = limits[at]
            if (frame.nodes[node].degree == degree) & (frame.nodes[node].owner == NONE):
                grow_tracklet(frame, node)
    for at in range(n_loose):
        if frame.nodes[loose[at]].owner == NONE:
            grow_tracklet(frame, loose[at])


cdef inline void claim(Frame frame, Chain* chain, int node) noexcept nogil:
    frame.nodes[node].owner = frame.n_candidates
    frame.nodes[node].users = 1
    append(frame, chain, node)


cdef void grow_tracklet(Frame frame, int seed) noexcept nogil:
    cdef Chain chain = new_chain(frame)
    cdef Group group
    cdef int at, step, layer = frame.nodes[seed].layer, n_front = 1, direction = SAME
    claim(frame, &chain, seed)
    while True:
        find_neighbours(frame, &chain, n_front, &group)
        if group.count == 1:
            claim(frame, &chain, group.nodes[0])
        elif group.count and choose_plain_group(frame, &group, chain.span, layer, direction):
            for at in range(group.count):
                claim(frame, &chain, group.nodes[at])
        else:
            break
        n_front = group.count
        step = frame.nodes[group.nodes[n_front - 1]].layer - layer
        layer += step
        direction = (step > 0) - (step < 0)

    cdef Candidate* candidate = &frame.candidates[frame.n_candidates]
    candidate.chain = chain
    candidate.link[0] = candidate.link[1] = NONE
    candidate.finished = (
        group.count == 0
        and frame.nodes[seed].is_limit
        and frame.nodes[frame.pool[frame.n_pooled - 1]].is_limit
        and chain.count >= frame.cuts.min_track_tubes
    )
    frame.n_candidates += 1


cdef inline void find_neighbours(
    Frame frame, const Chain* chain, int n_front, Group* group
) noexcept nogil:
    """The free neighbours of the chain's last `n_front` nodes, as many as a group holds."""
    cdef int at, index, node, count = 0, mark = new_mark(frame)
    cdef bint timed = frame.timed, free
    cdef const int32_t* around
    cdef Node* other
    for at in range(frame.n_pooled - n_front, frame.n_pooled):
        node = frame.pool[at]
        around = neighbours_of(frame, node)
        for index in range(frame.nodes[node].degree):
            other = &frame.nodes[around[index]]
            free = (other.owner == NONE) & (other.mark != mark)
            if timed:
                free &= fits_window(frame, chain.span, other.time)
            other.mark = mark
            group.nodes[min(count, MAX_GROUP - 1)] = around[index]
            count += free
    group.count = count


cdef bint choose_plain_group(
    Frame frame, Group* group, Span span, int layer, int direction
) noexcept nogil:
    """Keeps the neighbours that carry the track on, nearest layer first. False if it is unclear."""
    cdef int at, slot, node, step, kept = 0
    cdef bint up = False, down = False, same = False
    if group.count > frame.cuts.crowded_neighbours:
        return False
    for at in range(group.count):
        step = frame.nodes[group.nodes[at]].layer - layer
        up |= step > 0
        down |= step < 0
        same |= step == 0
    if up and down:
        if same or direction == SAME:
            return False
    else:
        direction = DOWN if down else UP
    for at in range(group.count):
        node = group.nodes[at]
        step = direction * (frame.nodes[node].layer - layer)
        if step < 0:
            continue
        if not fits_window(frame, span, frame.nodes[node].time):
            return False
        widen(&span, frame.nodes[node].time)
        slot = kept
        while slot and direction * (frame.nodes[group.nodes[slot - 1]].layer - layer) > step:
            group.nodes[slot] = group.nodes[slot - 1]
            slot -= 1
        group.nodes[slot] = node
        kept += 1
    group.count = kept
    return are_connected(frame, group)


cdef inline bint are_connected(Frame frame, const Group* group) noexcept nogil:
    cdef int32_t reached[MAX_GROUP]
    cdef int at, index, done = 0, count = 1, waiting = new_mark(frame)
    cdef const int32_t* around
    for at in range(1, group.count):
        frame.nodes[group.nodes[at]].mark = waiting
    reached[0] = group.nodes[0]
    while done < count < group.count:
        around = neighbours_of(frame, reached[done])
        for index in range(frame.nodes[reached[done]].degree):
            reached[count] = around[index]
            count += frame.nodes[around[index]].mark == waiting
            frame.nodes[around[index]].mark = 0
        done += 1
    return count == group.count
