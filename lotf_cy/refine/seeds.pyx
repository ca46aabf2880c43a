"""Where proposals start: LOTF's tracks, whole or in part, and then hits that nothing explains."""
from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport (
    NONE, Chain, Frame, Span, empty_span, fits_window, neighbours_of, widen,
)
from lotf_cy.refine.propose cimport propose
from lotf_cy.refine.workbench cimport LONG_SEED, MAX_SKETCH_HITS, TAKEN, TRIED, Claim, Workbench

cdef enum:
    PIECE_TUBES = 8  # the most in a seed of axial hits
    MIN_SEED_TUBES = 2  # one more in a burst, where two neighbours are often chance
    WALK_TUBES = 6  # the most in a seed of leftovers


cdef void seed_from_tracks(Frame frame, Workbench bench) noexcept nogil:
    cdef int index, at, covered
    cdef const Chain* chain
    cdef const int32_t* nodes
    for index in range(frame.n_tracks):
        chain = &frame.tracks[index].chain
        nodes = &frame.pool[chain.first]
        covered = 0
        for at in range(chain.count):
            covered += bench.claims[nodes[at]].covered != 0
        if 2 * covered < chain.count <= MAX_SKETCH_HITS // 2 and chain.count > LONG_SEED:
            propose(frame, bench, nodes, chain.count, False)
    for index in range(frame.n_tracks):
        chain = &frame.tracks[index].chain
        seed_from_pieces(frame, bench, &frame.pool[chain.first], chain.count)


cdef void seed_from_pieces(
    Frame frame, Workbench bench, const int32_t* nodes, int count
) noexcept nogil:
    """Tries each run of axial hits that no proposal covers."""
    cdef const Claim* claims = &bench.claims[0]
    cdef Py_ssize_t start = 0, stop
    while start < count:
        if claims[nodes[start]].covered:
            start += 1
            continue
        stop = start
        while (
            stop < min(count, start + PIECE_TUBES)
            and not claims[nodes[stop]].covered
            and not frame.nodes[nodes[stop]].traits.skew
        ):
            stop += 1
        if stop - start >= MIN_SEED_TUBES + frame.timed:
            try_seed(frame, bench, nodes + start, stop - start)
        start = max(stop, start + 1)


cdef void try_seed(Frame frame, Workbench bench, const int32_t* seed, int count) noexcept nogil:
    """First as a track from the interaction point and, unless that turns out clean, as any."""
    cdef int at, index = propose(frame, bench, seed, count, True)
    if index == NONE or not bench.proposals[index].is_clean:
        propose(frame, bench, seed, count, False)
    for at in range(count):
        bench.claims[seed[at]].covered = max(bench.claims[seed[at]].covered, <int>TRIED)


cdef void seed_from_leftovers(Frame frame, Workbench bench) noexcept nogil:
    """Walks through the unclaimed hits from the outside in, where tracks lie furthest apart."""
    cdef int32_t seed[WALK_TUBES]
    cdef int32_t* left = &bench.queue[0]
    cdef int node, count, n_left = 0
    for node in range(frame.n_nodes):
        bench.claims[node].covered = TAKEN * (bench.claims[node].proposal != NONE)
        left[n_left] = node
        n_left += bench.claims[node].proposal == NONE
    while n_left:
        n_left -= 1
        node = left[n_left]
        if not bench.claims[node].covered:
            count = walk(frame, bench, node, seed)
            if count >= MIN_SEED_TUBES + frame.timed:
                try_seed(frame, bench, seed, count)


cdef int walk(Frame frame, Workbench bench, int node, int32_t* seed) noexcept nogil:
    """A row of uncovered neighbours that steps inwards where it can."""
    cdef int at, other, count = 0
    cdef Span span = empty_span()
    cdef const int32_t* around
    while node != NONE and count < WALK_TUBES:
        seed[count] = node
        count += 1
        bench.claims[node].covered = TRIED
        widen(&span, frame.nodes[node].time)
        around = neighbours_of(frame, node)
        node = NONE
        for at in range(frame.nodes[seed[count - 1]].degree):
            other = around[at]
            if bench.claims[other].covered:
                continue
            if fits_window(frame, span, frame.nodes[other].time):
                node = other
                break
    return count
