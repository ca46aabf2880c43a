"""Where candidates start: LOTF's tracks, whole or in part, and then hits that nothing explains."""
from libc.stdint cimport int32_t
from libc.string cimport memset

from lotf_cy.core.time_slice cimport (
    NONE, Chain, Span, TimeSlice, empty_span, fits_window, neighbours_of, widen,
)
from lotf_cy.finding.building cimport try_seed
from lotf_cy.finding.workspace cimport TRIED, UNTOUCHED, Workspace
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS

cdef const int MIN_SEED_TUBES = 2  # one more in a burst, where two neighbours are often chance


cdef void seed_from_tracks(TimeSlice slice, Workspace work) noexcept nogil:
    """Starts afresh."""
    cdef int index, at, covered
    cdef const Chain* chain
    cdef const int32_t* nodes
    work.n_hits = work.n_candidates = 0
    memset(&work.covered[0], UNTOUCHED, slice.n_nodes * sizeof(int32_t))
    for index in range(slice.n_tracks):
        chain = &slice.tracks[index].chain
        nodes = &slice.pool[chain.first]
        covered = 0
        for at in range(chain.count):
            covered += work.covered[nodes[at]] != 0
        if max(2 * covered, work.tuning.seed_long) < chain.count <= MAX_MEASUREMENTS // 2:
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
    cdef const int32_t* covered = &work.covered[0]
    cdef Py_ssize_t at, run = 0
    for at in range(count if count > work.tuning.seed_stretch else 0):
        run = (run + 1) * (covered[nodes[at]] == 0)
        if run == work.tuning.seed_stretch:
            try_seed(slice, work, nodes + at + 1 - run, run, True)
            run = 0


cdef void seed_from_pieces(
    TimeSlice slice, Workspace work, const int32_t* nodes, int count
) noexcept nogil:
    """Tries each run of axial hits that no candidate covers."""
    cdef const int32_t* covered = &work.covered[0]
    cdef Py_ssize_t start = 0, stop
    while start < count:
        if covered[nodes[start]]:
            start += 1
            continue
        stop = start
        while (
            stop < min(count, start + work.tuning.seed_piece)
            and not covered[nodes[stop]]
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
        work.covered[seed[at]] = max(work.covered[seed[at]], <int>TRIED)


cdef bint seed_from_uncovered(TimeSlice slice, Workspace work) noexcept nogil:
    """From the outside in, where tracks lie furthest apart. True if that gave any candidate."""
    cdef int32_t seed[MAX_MEASUREMENTS]
    cdef int32_t* uncovered = &work.uncovered[0]
    cdef int node, count, n_uncovered = 0, before = work.n_candidates
    for node in range(slice.n_nodes):
        uncovered[n_uncovered] = node
        n_uncovered += not work.covered[node]
    while n_uncovered:
        n_uncovered -= 1
        if not work.covered[uncovered[n_uncovered]]:
            count = walk(slice, work, uncovered[n_uncovered], seed)
            if count >= MIN_SEED_TUBES + slice.timed:
                try_piece(slice, work, seed, count)
    return work.n_candidates > before


cdef int walk(TimeSlice slice, Workspace work, int node, int32_t* seed) noexcept nogil:
    """A row of uncovered neighbours that steps inwards where it can."""
    cdef int at, other, count = 0
    cdef Span span = empty_span()
    cdef const int32_t* around
    while node != NONE and count < work.tuning.seed_walk:
        seed[count] = node
        count += 1
        work.covered[node] = TRIED
        widen(&span, slice.nodes[node].time)
        around = neighbours_of(slice, node)
        node = NONE
        for at in range(slice.nodes[seed[count - 1]].degree):
            other = around[at]
            if work.covered[other]:
                continue
            if fits_window(slice, span, slice.nodes[other].time):
                node = other
                break
    return count
