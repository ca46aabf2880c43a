"""The connect phase: from the ends of tracks, follow neighbours while the way is plain."""
from libc.stdint cimport int32_t, int64_t

from lotf_cy.phases.frame cimport (
    NONE, Candidate, Chain, Frame, Node, Span, empty_span, fits_window, neighbours_of, new_mark,
    widen,
)

cdef enum:
    MAX_GROUP = 512  # a power of two, above MAX_DEGREE

cdef enum Direction:
    DOWN = -1
    SAME = 0
    UP = 1

cdef struct Group:
    int count
    int32_t nodes[MAX_GROUP]


cdef void find_tracklets(Frame frame) noexcept nogil:
    """Starts from limit tubes, fewest neighbours first, and then from any loose end."""
    cdef int32_t* seeds = &frame.integers[0, 0]
    cdef const Node* nodes = &frame.nodes[0]
    cdef const Node* node
    cdef int index, degree, kept, count = 0, crowded = frame.cuts.crowded_neighbours
    for index in range(frame.n_nodes):
        seeds[count] = index
        count += nodes[index].traits.is_limit | (nodes[index].degree == 1)
    for degree in range(1, crowded + 1):
        kept = 0
        for index in range(count):
            node = &nodes[seeds[index]]
            if (node.owner == NONE) & (
                node.degree == 1 if degree == crowded
                else node.traits.is_limit & (node.degree == degree)
            ):
                if frame.timed:  # a constant argument, so that each case is compiled on its own
                    grow_tracklet(frame, seeds[index], True)
                else:
                    grow_tracklet(frame, seeds[index], False)
            seeds[kept] = seeds[index]
            kept += node.owner == NONE
        count = kept


cdef inline void grow_tracklet(Frame frame, int seed, bint timed) noexcept nogil:
    cdef Node* nodes = &frame.nodes[0]
    cdef const int32_t* neighbours = &frame.neighbours[0]
    cdef const int32_t* around
    cdef int32_t* first = &frame.pool[frame.n_pooled]
    cdef int32_t* top = first
    cdef Py_ssize_t at, node, count, stride = frame.stride
    cdef int owner = frame.n_candidates, previous_layer, layer = nodes[seed].traits.layer
    cdef Span span = empty_span()
    cdef Group group
    group.nodes[0] = seed
    count = 1
    while True:
        at = 0
        while True:
            node = top[at] = group.nodes[at]
            nodes[node].owner = owner
            nodes[node].users = 1
            if timed:
                widen(&span, nodes[node].time)
            at += 1
            if at == count:
                break
        top += count
        previous_layer = layer
        layer = nodes[node].traits.layer
        if count == 1:
            count = 0
            around = neighbours + node * stride
            for at in range(nodes[node].degree):
                group.nodes[count] = around[at]
                count += (nodes[around[at]].owner == NONE) & (
                    not timed or fits_window(frame, span, nodes[around[at]].time)
                )
        else:
            count = find_neighbours(frame, top - count, count, span, timed, &group)
        if count == 1:
            continue
        group.count = count
        if not (count and choose_plain_group(frame, &group, span, layer, layer - previous_layer)):
            break
        count = group.count

    cdef Candidate* candidate = &frame.candidates[owner]
    candidate.chain = Chain(frame.n_pooled, top - first, span)
    candidate.link[0] = candidate.link[1] = NONE
    candidate.finished = (
        (count == 0)
        & nodes[seed].traits.is_limit
        & nodes[node].traits.is_limit
        & (top - first >= frame.cuts.min_track_tubes)
    )
    frame.n_pooled += top - first
    frame.n_candidates += 1


cdef inline int find_neighbours(
    Frame frame, const int32_t* front, int n_front, Span span, bint timed, Group* group
) noexcept nogil:
    """Counts the free neighbours of several nodes, and lists as many as a group holds."""
    cdef int at, index, count = 0, mark = new_mark(frame)
    cdef const int32_t* around
    cdef Node* nodes = &frame.nodes[0]
    cdef Node* other
    for at in range(n_front):
        around = neighbours_of(frame, front[at])
        for index in range(nodes[front[at]].degree):
            other = &nodes[around[index]]
            group.nodes[count & (MAX_GROUP - 1)] = around[index]
            count += (other.owner == NONE) & (other.mark != mark) & (
                not timed or fits_window(frame, span, other.time)
            )
            other.mark = mark
    return count


cdef inline bint choose_plain_group(
    Frame frame, Group* group, Span span, int layer, int heading
) noexcept nogil:
    """Keeps the neighbours that carry the track on, nearest layer first. False if it is unclear."""
    cdef int a = group.nodes[0], b = group.nodes[1]
    cdef int a_step = frame.nodes[a].traits.layer - layer
    cdef int b_step = frame.nodes[b].traits.layer - layer
    if group.count == 2 and <int64_t>a_step * b_step >= 0:  # by far the commonest case
        group.nodes[abs(a_step) > abs(b_step)] = a
        group.nodes[abs(a_step) <= abs(b_step)] = b
        return are_neighbours(frame, a, b)
    if group.count > frame.cuts.crowded_neighbours:
        return False
    return keep_onward(frame, group, span, layer, heading) and are_connected(frame, group)


cdef inline bint are_neighbours(Frame frame, int a, int b) noexcept nogil:
    cdef const int32_t* around = neighbours_of(frame, a)
    cdef int at
    for at in range(frame.nodes[a].degree):
        if around[at] == b:
            return True
    return False


cdef bint keep_onward(Frame frame, Group* group, Span span, int layer, int heading) noexcept nogil:
    cdef int at, slot, node, step, kept = 0, direction = (heading > 0) - (heading < 0)
    cdef bint up = False, down = False, same = False
    for at in range(group.count):
        step = frame.nodes[group.nodes[at]].traits.layer - layer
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
        step = direction * (frame.nodes[node].traits.layer - layer)
        if step < 0:
            continue
        if not fits_window(frame, span, frame.nodes[node].time):
            return False
        widen(&span, frame.nodes[node].time)
        slot = kept
        while slot and direction * (frame.nodes[group.nodes[slot - 1]].traits.layer - layer) > step:
            group.nodes[slot] = group.nodes[slot - 1]
            slot -= 1
        group.nodes[slot] = node
        kept += 1
    group.count = kept
    return True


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
