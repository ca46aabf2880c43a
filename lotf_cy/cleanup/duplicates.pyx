"""Tracks that repeat another."""
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, Chain, Node


cdef void drop_duplicates(TimeSlice slice) noexcept nogil:
    """Drops a track that shares over two thirds of its tubes with a longer one; sets owners."""
    cdef int32_t* shared = &slice.shared_hits[0]
    cdef Py_ssize_t at
    cdef int index, owner, most, kept = 0
    cdef Chain chain
    cdef Node* nodes = &slice.nodes[0]
    cdef const int32_t* members
    for at in range(slice.n_nodes):
        nodes[at].owner = NONE
    for index in range(slice.n_tracks):
        chain = slice.tracks[index].chain
        members = &slice.pool[chain.first]
        most = shared[kept] = 0
        for at in range(chain.count):
            owner = nodes[members[at]].owner
            if owner == NONE:
                nodes[members[at]].owner = kept
            else:
                shared[owner] += 1
                most = max(most, shared[owner])
        if most:
            for at in range(chain.count):
                owner = nodes[members[at]].owner
                shared[owner] = 0
                if owner == kept and 3 * most > 2 * chain.count:
                    nodes[members[at]].owner = NONE
        if 3 * most <= 2 * chain.count:
            slice.tracks[kept].chain = chain
            slice.tracks[kept].tracklet = slice.tracks[index].tracklet
            kept += 1
    slice.n_tracks = kept
