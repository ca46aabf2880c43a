"""The end of the merging phase: hits that no track has."""
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport (
    NONE, Chain, Frame, Node, append, fits_window, neighbours_of, new_chain, new_mark, widen,
)


cdef void place_leftovers(Frame frame) noexcept nogil:
    """A leftover joins the track of a neighbour in its layer; large groups become tracks."""
    cdef int32_t* guest_of = &frame.integers[0, 0]
    cdef int32_t* has_guests = &frame.integers[1, 0]
    cdef int index, node, host, n_left = 0, n_guests = 0, hosting = new_mark(frame)
    for index in range(frame.n_tracks):
        has_guests[index] = False
    for node in range(frame.n_nodes):
        if frame.nodes[node].owner != NONE:
            continue
        host = find_host(frame, node, hosting)
        if host == NONE:
            n_left += 1
            continue
        index = frame.nodes[host].owner
        frame.nodes[host].mark = hosting
        guest_of[host] = node
        has_guests[index] = True
        widen(&frame.tracks[index].chain.span, frame.nodes[node].time)
        n_guests += 1
    if n_guests:
        for index in range(frame.n_tracks):
            if has_guests[index]:
                seat_guests(frame, index, guest_of, hosting)
    if n_left >= frame.cuts.min_leftover_tubes:
        group_leftovers(frame)


cdef inline int find_host(Frame frame, int node, int hosting) noexcept nogil:
    cdef const int32_t* around = neighbours_of(frame, node)
    cdef const Node* other
    cdef int at
    for at in range(frame.nodes[node].degree):
        other = &frame.nodes[around[at]]
        if (
            other.owner != NONE
            and other.traits.layer == frame.nodes[node].traits.layer
            and other.mark != hosting
            and fits_window(frame, frame.tracks[other.owner].chain.span, frame.nodes[node].time)
        ):
            return around[at]
    return NONE


cdef void seat_guests(Frame frame, int index, const int32_t* guest_of, int hosting) noexcept nogil:
    cdef Chain old = frame.tracks[index].chain, chain = new_chain(frame)
    cdef int at, node
    for at in range(old.first, old.first + old.count):
        node = frame.pool[at]
        append(frame, &chain, node)
        if frame.nodes[node].mark == hosting and frame.nodes[node].owner == index:
            frame.nodes[guest_of[node]].owner = index
            append(frame, &chain, guest_of[node])
    frame.tracks[index].chain = chain


cdef void group_leftovers(Frame frame) noexcept nogil:
    """Makes a track of each large connected group of nodes without an owner."""
    cdef int node, done, at, source, seen = new_mark(frame)
    cdef const int32_t* around
    cdef Node* other
    cdef Chain chain
    for node in range(frame.n_nodes):
        if frame.nodes[node].owner != NONE or frame.nodes[node].mark == seen:
            continue
        chain = new_chain(frame)
        frame.nodes[node].mark = seen
        append(frame, &chain, node)
        done = chain.first
        while done < frame.n_pooled:
            source = frame.pool[done]
            done += 1
            around = neighbours_of(frame, source)
            for at in range(frame.nodes[source].degree):
                other = &frame.nodes[around[at]]
                if other.owner == NONE and other.mark != seen:
                    if fits_window(frame, chain.span, other.time):
                        other.mark = seen
                        append(frame, &chain, around[at])
        if chain.count < max(frame.cuts.min_leftover_tubes, frame.cuts.min_track_tubes):
            frame.n_pooled = chain.first
            continue
        for at in range(chain.first, frame.n_pooled):
            frame.nodes[frame.pool[at]].owner = frame.n_tracks
        frame.tracks[frame.n_tracks].chain = chain
        frame.tracks[frame.n_tracks].candidate = NONE
        frame.n_tracks += 1
