# The ranking of a beam search over left and right.
cdef struct Branch:
    double cost
    double residual
    int parent
    int side


cdef inline int rank(Branch* best, int count, int room, Branch branch) noexcept nogil:
    """Puts a branch among the `room` cheapest, and returns how many those are."""
    cdef int slot = min(count, room - 1)
    if count == room and not branch.cost < best[slot].cost:
        return count
    while slot and best[slot - 1].cost > branch.cost:
        best[slot] = best[slot - 1]
        slot -= 1
    best[slot] = branch
    return min(count + 1, room)
