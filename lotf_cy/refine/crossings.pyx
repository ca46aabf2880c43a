"""Seeds of two pieces in line across the bore, as a cosmic ray leaves them."""
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport TimeSlice, share_window
from lotf_cy.fit.helix cimport Place, place_of
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.refine.building cimport try_seed
from lotf_cy.refine.workspace cimport CONFIRMED, Candidate, Workspace, is_primary

cdef const int LONG_PIECE = 10  # hits, from which a piece points the way
cdef const int SURE_PRIMARY = 20  # hits; a shorter piece may agree with the origin by chance
cdef const double MOST_MISFIT = 8.0  # chi-square that one helix may lose against two
cdef const double MAX_CURVATURE = 0.012  # 1/cm; a slower particle does not keep to one helix
cdef const double MAX_UNSURE_CURVATURE = 0.005  # by wires alone, slower pairs look alike by chance
cdef const double FORWARD = 1.5  # standard deviations of the slope
cdef const double ROAD_SIGMAS = 3.0
cdef const double ROAD_MARGIN = 1.5  # cm
cdef const double MAX_ANGLE = 0.3  # between the pieces, where they meet
cdef const double MAX_T0_DIFFERENCE = 40.0  # ns


cdef bint seed_across_bore(TimeSlice slice, Workspace work) noexcept nogil:
    """True if that gave any candidate."""
    cdef const Candidate* a
    cdef const Candidate* b
    cdef int first, second, before = work.n_candidates
    for first in range(work.n_chosen):
        a = &work.candidates[work.chosen[first]]
        if is_primary(a) or a.count < LONG_PIECE or fabs(a.helix.curvature) > MAX_CURVATURE:
            continue
        for second in range(work.n_chosen):
            b = &work.candidates[work.chosen[second]]
            if b.count < a.count + (second > first) and may_continue(slice, a, b):
                try_pair(slice, work, a, b)
    return work.n_candidates > before


cdef inline bint may_continue(
    TimeSlice slice, const Candidate* a, const Candidate* b
) noexcept nogil:
    """Whether the longer piece, `a`, meets the other on the far side of the beam."""
    if a.count + b.count > MAX_MEASUREMENTS or (is_primary(b) and b.count >= SURE_PRIMARY):
        return False
    if fabs(a.t0 - b.t0) > MAX_T0_DIFFERENCE or not share_window(slice, a.span, b.span):
        return False
    if a.helix.x * b.helix.x + a.helix.y * b.helix.y > 0:
        return False
    if flies_forward(a) and flies_forward(b):
        return False
    cdef Place place = place_of(&a.helix, b.helix.x, b.helix.y)
    cdef double variance = (
        place.arc.ahead ** 2 * a.circle_covariance[1][1]
        + place.arc.bend ** 2 * a.circle_covariance[2][2]
    )
    cdef double along = a.helix.tx * b.helix.tx + a.helix.ty * b.helix.ty
    cdef double across = a.helix.tx * b.helix.ty - a.helix.ty * b.helix.tx
    cdef double angle = place.arc.cosine * across - a.helix.curvature * place.arc.ahead * along
    return (
        fabs(place.residual) < ROAD_MARGIN + ROAD_SIGMAS * sqrt(fabs(variance))
        and fabs(angle) < MAX_ANGLE + ROAD_SIGMAS * sqrt(fabs(b.circle_covariance[1][1]))
    )


cdef inline bint flies_forward(const Candidate* piece) noexcept nogil:
    """Two pieces that both gain z outwards are particles that part."""
    cdef double slope = -piece.helix.slope if piece.origin_path > 0 else piece.helix.slope
    return slope > FORWARD * sqrt(fabs(piece.slope_variance))


cdef void try_pair(
    TimeSlice slice, Workspace work, const Candidate* a, const Candidate* b
) noexcept nogil:
    """The row of hits runs in along one piece and out along the other."""
    cdef int32_t seed[MAX_MEASUREMENTS]
    cdef int at, before = work.n_candidates
    cdef const Candidate* made = &work.candidates[before]
    cdef bint is_sure = a.verdict == CONFIRMED or work.tuning.fly_downwards
    cdef bint a_inwards = a.origin_path > 0, b_inwards = b.origin_path > 0
    for at in range(a.count):
        seed[at] = work.hits[a.first + (at if a_inwards else a.count - 1 - at)].node
    for at in range(b.count):
        seed[a.count + at] = work.hits[b.first + (b.count - 1 - at if b_inwards else at)].node
    try_seed(slice, work, seed, a.count + b.count, True)
    if work.n_candidates > before and not (
        made.count + 2 >= a.count + b.count
        and fabs(made.helix.curvature) < (MAX_CURVATURE if is_sure else MAX_UNSURE_CURVATURE)
        and not is_primary(made)
        and misfit(work, made) < misfit(work, a) + misfit(work, b) + MOST_MISFIT
    ):
        work.n_candidates = before


cdef inline double misfit(Workspace work, const Candidate* candidate) noexcept nogil:
    """The chi-square against the wires, less what is expected of so many."""
    cdef double squares = 0
    cdef int at
    for at in range(candidate.first, candidate.first + candidate.count):
        squares += work.hits[at].residual ** 2
    return squares / work.tuning.wire_variance - candidate.count
