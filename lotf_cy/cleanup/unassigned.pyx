"""Hits that no track has."""
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport (
    NONE, Chain, Node, append, fits_window, neighbours_of, new_chain, new_mark, widen,
)


cdef void place_unassigned(TimeSlice slice) noexcept nogil:
    """Such a hit joins the track of a neighbour in its layer; large groups become tracks."""
    cdef int32_t* joined_by = &slice.joined_by[0]
    cdef int32_t* is_joined = &slice.is_joined[0]
    cdef int index, node, neighbour, n_unassigned = 0, n_joining = 0, joined = new_mark(slice)
    for index in range(slice.n_tracks):
        is_joined[index] = False
    for node in range(slice.n_nodes):
        if slice.nodes[node].owner != NONE:
            continue
        neighbour = neighbour_on_track(slice, node, joined)
        if neighbour == NONE:
            n_unassigned += 1
            continue
        index = slice.nodes[neighbour].owner
        slice.nodes[neighbour].mark = joined
        joined_by[neighbour] = node
        is_joined[index] = True
        widen(&slice.tracks[index].chain.span, slice.nodes[node].time)
        n_joining += 1
    if n_joining:
        for index in range(slice.n_tracks):
            if is_joined[index]:
                insert_joining(slice, index, joined_by, joined)
    if n_unassigned >= slice.cuts.min_leftover_tubes:
        group_unassigned(slice)


cdef inline int neighbour_on_track(TimeSlice slice, int node, int joined) noexcept nogil:
    cdef const int32_t* around = neighbours_of(slice, node)
    cdef const Node* other
    cdef int at
    for at in range(slice.nodes[node].degree):
        other = &slice.nodes[around[at]]
        if (
            other.owner != NONE
            and other.traits.layer == slice.nodes[node].traits.layer
            and other.mark != joined
            and fits_window(slice, slice.tracks[other.owner].chain.span, slice.nodes[node].time)
        ):
            return around[at]
    return NONE


cdef void insert_joining(
    TimeSlice slice, int index, const int32_t* joined_by, int joined
) noexcept nogil:
    cdef Chain old = slice.tracks[index].chain, chain = new_chain(slice)
    cdef int at, node
    for at in range(old.first, old.first + old.count):
        node = slice.pool[at]
        append(slice, &chain, node)
        if slice.nodes[node].mark == joined and slice.nodes[node].owner == index:
            slice.nodes[joined_by[node]].owner = index
            append(slice, &chain, joined_by[node])
    slice.tracks[index].chain = chain


cdef void group_unassigned(TimeSlice slice) noexcept nogil:
    """Makes a track of each large connected group of nodes without an owner."""
    cdef int node, done, at, source, seen = new_mark(slice)
    cdef const int32_t* around
    cdef Node* other
    cdef Chain chain
    for node in range(slice.n_nodes):
        if slice.nodes[node].owner != NONE or slice.nodes[node].mark == seen:
            continue
        chain = new_chain(slice)
        slice.nodes[node].mark = seen
        append(slice, &chain, node)
        done = chain.first
        while done < slice.n_pooled:
            source = slice.pool[done]
            done += 1
            around = neighbours_of(slice, source)
            for at in range(slice.nodes[source].degree):
                other = &slice.nodes[around[at]]
                if other.owner == NONE and other.mark != seen:
                    if fits_window(slice, chain.span, other.time):
                        other.mark = seen
                        append(slice, &chain, around[at])
        if chain.count < max(slice.cuts.min_leftover_tubes, slice.cuts.min_track_tubes):
            slice.n_pooled = chain.first
            continue
        for at in range(chain.first, slice.n_pooled):
            slice.nodes[slice.pool[at]].owner = slice.n_tracks
        slice.tracks[slice.n_tracks].chain = chain
        slice.tracks[slice.n_tracks].tracklet = NONE
        slice.n_tracks += 1
