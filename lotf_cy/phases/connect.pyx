"""The connect phase (section 3.1.1): from tracks' ends, follow neighbours while that is easy."""
from libc.stdint cimport int32_t, int64_t

from lotf_cy.core.time_slice cimport (
    NONE, Chain, Node, Span, Tracklet, empty_span, fits_window, neighbours_of, new_mark, widen,
)

cdef enum:
    MAX_GROUP = 512  # a power of two, above MAX_DEGREE
    CONTESTED = -1  # in place of a count of neighbours, one of which another tracklet has

cdef enum Direction:
    DOWN = -1
    SAME = 0
    UP = 1

cdef struct Group:
    int count
    int32_t nodes[MAX_GROUP]


cdef void find_tracklets(TimeSlice slice) noexcept nogil:
    """Algorithm 1, FindTracklets.

    Its FindStartingHits takes limit tubes, fewest neighbours first, and then any loose end.
    """
    cdef int32_t* seeds = &slice.seeds[0]
    cdef const Node* nodes = &slice.nodes[0]
    cdef const Node* node
    cdef int index, degree, kept, count = 0, crowded = slice.cuts.crowded_neighbours
    for index in range(slice.n_nodes):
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
                if slice.timed:  # a constant argument, so that each case is compiled on its own
                    grow_tracklet(slice, seeds[index], True)
                else:
                    grow_tracklet(slice, seeds[index], False)
            seeds[kept] = seeds[index]
            kept += node.owner == NONE
        count = kept


cdef inline void grow_tracklet(TimeSlice slice, int seed, bint timed) noexcept nogil:
    """The inner loop of Algorithm 1."""
    cdef Node* nodes = &slice.nodes[0]
    cdef const int32_t* neighbours = &slice.neighbours[0]
    cdef const int32_t* around
    cdef int32_t* first = &slice.pool[slice.n_pooled]
    cdef int32_t* top = first
    cdef Py_ssize_t at, node, count, stride = slice.stride
    cdef int owner = slice.n_tracklets, previous_layer, layer = nodes[seed].traits.layer
    cdef int crowded = slice.cuts.crowded_neighbours
    cdef bint touches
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
        if nodes[node].degree > crowded:
            break
        if count == 1:
            count = touches = 0
            around = neighbours + node * stride
            for at in range(nodes[node].degree):
                group.nodes[count] = around[at]
                touches |= is_anothers(&nodes[around[at]], owner)
                count += (nodes[around[at]].owner == NONE) & (
                    not timed or fits_window(slice, span, nodes[around[at]].time)
                )
            count = CONTESTED if touches and top - first > 1 else count
        else:
            count = find_neighbours(slice, top - count, count, span, timed, &group)
        if count == 1:
            continue
        group.count = count
        if count < 1 or not choose_plain_group(slice, &group, span, layer, layer - previous_layer):
            break
        count = group.count

    cdef Tracklet* tracklet = &slice.tracklets[owner]
    tracklet.chain = Chain(slice.n_pooled, top - first, span)
    tracklet.link[0] = tracklet.link[1] = NONE
    tracklet.finished = (count == 0) & nodes[seed].traits.is_limit & nodes[node].traits.is_limit
    slice.n_pooled += top - first
    slice.n_tracklets += 1


cdef inline bint is_anothers(const Node* node, int newest) noexcept nogil:
    return <unsigned int>node.owner < <unsigned int>newest


cdef inline int find_neighbours(
    TimeSlice slice, const int32_t* front, int n_front, Span span, bint timed, Group* group
) noexcept nogil:
    """FindNeighbors of Algorithm 1: counts the free ones, and lists as many as a group holds."""
    cdef int at, index, count = 0, mark = new_mark(slice)
    cdef const int32_t* around
    cdef Node* nodes = &slice.nodes[0]
    cdef Node* other
    cdef bint touches = False
    for at in range(n_front):
        around = neighbours_of(slice, front[at])
        for index in range(nodes[front[at]].degree):
            other = &nodes[around[index]]
            group.nodes[count & (MAX_GROUP - 1)] = around[index]
            count += (other.owner == NONE) & (other.mark != mark) & (
                not timed or fits_window(slice, span, other.time)
            )
            touches |= is_anothers(other, slice.n_tracklets)
            other.mark = mark
    return CONTESTED if touches else count


cdef inline bint choose_plain_group(
    TimeSlice slice, Group* group, Span span, int layer, int heading
) noexcept nogil:
    """Keeps the neighbours that carry the track on, nearest layer first. False if it is unclear."""
    cdef int a = group.nodes[0], b = group.nodes[1]
    cdef int a_step = slice.nodes[a].traits.layer - layer
    cdef int b_step = slice.nodes[b].traits.layer - layer
    if group.count == 2 and <int64_t>a_step * b_step >= 0:  # by far the commonest case
        group.nodes[abs(a_step) > abs(b_step)] = a
        group.nodes[abs(a_step) <= abs(b_step)] = b
        return are_neighbours(slice, a, b)
    if group.count > slice.cuts.crowded_neighbours:
        return False
    return sort_per_layer(slice, group, span, layer, heading) and are_connected(slice, group)


cdef inline bint are_neighbours(TimeSlice slice, int a, int b) noexcept nogil:
    cdef const int32_t* around = neighbours_of(slice, a)
    cdef int at
    for at in range(slice.nodes[a].degree):
        if around[at] == b:
            return True
    return False


cdef bint sort_per_layer(
    TimeSlice slice, Group* group, Span span, int layer, int heading
) noexcept nogil:
    """SortPerLayer of Algorithm 1, less the side that turns back. False if the way is unclear."""
    cdef int at, slot, node, step, kept = 0, direction = (heading > 0) - (heading < 0)
    cdef bint up = False, down = False, same = False
    for at in range(group.count):
        step = slice.nodes[group.nodes[at]].traits.layer - layer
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
        step = direction * (slice.nodes[node].traits.layer - layer)
        if step < 0:
            continue
        if not fits_window(slice, span, slice.nodes[node].time):
            return False
        widen(&span, slice.nodes[node].time)
        slot = kept
        while slot and direction * (slice.nodes[group.nodes[slot - 1]].traits.layer - layer) > step:
            group.nodes[slot] = group.nodes[slot - 1]
            slot -= 1
        group.nodes[slot] = node
        kept += 1
    group.count = kept
    return True


cdef inline bint are_connected(TimeSlice slice, const Group* group) noexcept nogil:
    """AreConnected of Algorithm 1."""
    cdef int32_t reached[MAX_GROUP]
    cdef int at, index, done = 0, count = 1, waiting = new_mark(slice)
    cdef const int32_t* around
    for at in range(1, group.count):
        slice.nodes[group.nodes[at]].mark = waiting
    reached[0] = group.nodes[0]
    while done < count < group.count:
        around = neighbours_of(slice, reached[done])
        for index in range(slice.nodes[reached[done]].degree):
            reached[count] = around[index]
            count += slice.nodes[around[index]].mark == waiting
            slice.nodes[around[index]].mark = 0
        done += 1
    return count == group.count
