"""Where candidates start: LOTF's tracks, whole or in part, and then hits that nothing explains."""
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport (
    NONE, Chain, Span, TimeSlice, empty_span, fits_window, neighbours_of, widen,
)
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.refine.building cimport try_seed
from lotf_cy.refine.workspace cimport CONFIRMED, TAKEN, TRIED, Assignment, Workspace

cdef enum:
    LONG_SEED = 11  # hits; a longer row is tried whole, and can tell if it suits the origin
    STRETCH_TUBES = 16  # of a track that is no single helix
    PIECE_TUBES = 11  # the most in a seed of axial hits,
    WALK_TUBES = 6  # and in one of unassigned hits
    MIN_SEED_TUBES = 2  # one more in a burst, where two neighbours are often chance


cdef void seed_from_tracks(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int index, at, covered
    cdef const Chain* chain
    cdef const int32_t* nodes
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        nodes = &slice.pool[chain.first]
        covered = 0
        for at in range(chain.count):
            covered += work.assignments[nodes[at]].covered != 0
        if 2 * covered < chain.count <= MAX_MEASUREMENTS // 2 and chain.count > LONG_SEED:
            try_seed(slice, work, nodes, chain.count, True)
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        seed_from_stretches(slice, work, &slice.pool[chain.first], chain.count)
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        seed_from_pieces(slice, work, &slice.pool[chain.first], chain.count)


cdef void seed_from_stretches(
    TimeSlice slice, Workspace work, const int32_t* nodes, int count
) noexcept nogil:
    """A hit costs far less in a seed than if it is followed, so long ones come first."""
    cdef const Assignment* assignments = &work.assignments[0]
    cdef Py_ssize_t at, run = 0
    for at in range(count if count > STRETCH_TUBES else 0):
        run = (run + 1) * (assignments[nodes[at]].covered == 0)
        if run == STRETCH_TUBES:
            try_seed(slice, work, nodes + at + 1 - run, run, True)
            run = 0


cdef void seed_from_pieces(
    TimeSlice slice, Workspace work, const int32_t* nodes, int count
) noexcept nogil:
    """Tries each run of axial hits that no candidate covers."""
    cdef const Assignment* assignments = &work.assignments[0]
    cdef Py_ssize_t start = 0, stop
    while start < count:
        if assignments[nodes[start]].covered:
            start += 1
            continue
        stop = start
        while (
            stop < min(count, start + PIECE_TUBES)
            and not assignments[nodes[stop]].covered
            and not slice.nodes[nodes[stop]].traits.skew
        ):
            stop += 1
        if stop - start >= MIN_SEED_TUBES + slice.timed:
            try_piece(slice, work, nodes + start, stop - start)
        start = max(stop, start + 1)


cdef inline void try_piece(
    TimeSlice slice, Workspace work, const int32_t* seed, int count
) noexcept nogil:
    cdef int at
    try_seed(slice, work, seed, count, False)
    for at in range(count):
        work.assignments[seed[at]].covered = max(work.assignments[seed[at]].covered, <int>TRIED)


cdef void seed_from_unassigned(TimeSlice slice, Workspace work, bint doubted) noexcept nogil:
    """Walks through the unassigned hits from the outside in, where tracks lie furthest apart.

    With `doubted`, a hit counts as unassigned unless its radius has confirmed it.
    """
    cdef int32_t seed[WALK_TUBES]
    cdef int32_t* unassigned = &work.unassigned[0]
    cdef bint is_taken
    cdef int node, owner, count, n_unassigned = 0
    for node in range(slice.n_nodes):
        owner = work.assignments[node].candidate
        is_taken = owner != NONE
        if is_taken and doubted:
            is_taken = work.candidates[owner].verdict == CONFIRMED
            is_taken &= work.assignments[node].reward > 0
        work.assignments[node].covered = TAKEN * is_taken
        unassigned[n_unassigned] = node
        n_unassigned += not is_taken
    while n_unassigned:
        n_unassigned -= 1
        node = unassigned[n_unassigned]
        if not work.assignments[node].covered:
            count = walk(slice, work, node, seed)
            if count >= MIN_SEED_TUBES + slice.timed:
                try_piece(slice, work, seed, count)


cdef int walk(TimeSlice slice, Workspace work, int node, int32_t* seed) noexcept nogil:
    """A row of uncovered neighbours that steps inwards where it can."""
    cdef int at, other, count = 0
    cdef Span span = empty_span()
    cdef const int32_t* around
    while node != NONE and count < WALK_TUBES:
        seed[count] = node
        count += 1
        work.assignments[node].covered = TRIED
        widen(&span, slice.nodes[node].time)
        around = neighbours_of(slice, node)
        node = NONE
        for at in range(slice.nodes[seed[count - 1]].degree):
            other = around[at]
            if work.assignments[other].covered:
                continue
            if fits_window(slice, span, slice.nodes[other].time):
                node = other
                break
    return count
