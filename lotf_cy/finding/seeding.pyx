"""Where candidates start: LOTF's tracks, whole or in part, and then hits that nothing explains.

Last come two pieces in line across the bore, as a cosmic ray leaves them.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from lotf_cy.core.time_slice cimport (
    NONE, Chain, Span, empty_span, fits_window, neighbours_of, share_window, widen,
)
from lotf_cy.finding.building cimport try_seed
from lotf_cy.finding.workspace cimport CONFIRMED, TRIED, UNTOUCHED, Candidate
from lotf_cy.fit.helix cimport Place, RoughFit, place_of
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.tuning.constants cimport Constants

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


cdef bint seed_across_bore(
    TimeSlice slice, Workspace work, const int32_t* chosen, int count
) noexcept nogil:
    """Among the `chosen` candidates. True if that gave any candidate."""
    cdef const Candidate* a
    cdef const Candidate* b
    cdef int first, second, before = work.n_candidates
    for first in range(count):
        a = &work.candidates[chosen[first]]
        if a.fit.is_primary or a.count < work.tuning.line_hits or (
            fabs(a.fit.helix.curvature) > work.tuning.cross_curvature
        ):
            continue
        for second in range(count):
            b = &work.candidates[chosen[second]]
            if b.count < a.count + (second > first) and may_continue(slice, work, a, b):
                try_pair(slice, work, a, b)
    return work.n_candidates > before


cdef inline bint may_continue(
    TimeSlice slice, Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    """Whether the longer piece, `a`, meets the other on the far side of the beam."""
    cdef const Constants* tuning = work.tuning
    if a.count + b.count > MAX_MEASUREMENTS or b.fit.is_primary and b.count >= tuning.cross_primary:
        return False
    if fabs(a.t0 - b.t0) > tuning.looper_t0_gap or not share_window(slice, a.span, b.span):
        return False
    if a.fit.helix.x * b.fit.helix.x + a.fit.helix.y * b.fit.helix.y > 0:
        return False
    if flies_forward(work, &a.fit) and flies_forward(work, &b.fit):
        return False
    cdef Place place = place_of(&a.fit.helix, b.fit.helix.x, b.fit.helix.y)
    cdef double variance = (
        place.arc.ahead ** 2 * a.fit.circle_covariance[1][1]
        + place.arc.bend ** 2 * a.fit.circle_covariance[2][2]
    )
    cdef double along = a.fit.helix.tx * b.fit.helix.tx + a.fit.helix.ty * b.fit.helix.ty
    cdef double across = a.fit.helix.tx * b.fit.helix.ty - a.fit.helix.ty * b.fit.helix.tx
    cdef double angle = place.arc.cosine * across - a.fit.helix.curvature * place.arc.ahead * along
    cdef double angle_error = sqrt(fabs(b.fit.circle_covariance[1][1]))
    return (
        fabs(place.residual) < tuning.cross_margin + tuning.cross_sigmas * sqrt(fabs(variance))
        and fabs(angle) < tuning.cross_angle + tuning.cross_sigmas * angle_error
    )


cdef inline bint flies_forward(Workspace work, const RoughFit* piece) noexcept nogil:
    """Two pieces that both gain z outwards are particles that part."""
    cdef double slope = -piece.helix.slope if piece.origin_path > 0 else piece.helix.slope
    return slope > work.tuning.cross_forward * sqrt(fabs(piece.slope_variance))


cdef void try_pair(
    TimeSlice slice, Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    """The row of hits runs in along one piece and out along the other."""
    cdef const Constants* tuning = work.tuning
    cdef int32_t seed[MAX_MEASUREMENTS]
    cdef int at, before = work.n_candidates
    cdef const Candidate* made = &work.candidates[before]
    cdef bint is_sure = a.verdict == CONFIRMED or work.model.fly_downwards
    cdef double tightest = tuning.cross_curvature if is_sure else tuning.cross_bare_curvature
    cdef bint a_inwards = a.fit.origin_path > 0, b_inwards = b.fit.origin_path > 0
    for at in range(a.count):
        seed[at] = work.hits[a.first + (at if a_inwards else a.count - 1 - at)].node
    for at in range(b.count):
        seed[a.count + at] = work.hits[b.first + (b.count - 1 - at if b_inwards else at)].node
    try_seed(slice, work, seed, a.count + b.count, True)
    if work.n_candidates > before and not (
        made.count + 2 >= a.count + b.count
        and fabs(made.fit.helix.curvature) < tightest
        and not made.fit.is_primary
        and misfit(work, made) < misfit(work, a) + misfit(work, b) + tuning.cross_misfit
    ):
        work.n_candidates = before


cdef inline double misfit(Workspace work, const Candidate* candidate) noexcept nogil:
    """The chi-square against the wires, less what is expected of so many."""
    cdef double squares = 0
    cdef int at
    for at in range(candidate.first, candidate.first + candidate.count):
        squares += work.hits[at].residual ** 2
    return squares / work.model.wire_variance - candidate.count
