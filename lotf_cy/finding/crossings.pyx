"""Seeds of two pieces in line across the bore, as a cosmic ray leaves them."""
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport TimeSlice, share_window
from lotf_cy.finding.building cimport try_seed
from lotf_cy.finding.workspace cimport CONFIRMED, Candidate, Workspace
from lotf_cy.fit.helix cimport Place, RoughFit, place_of
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.tuning.constants cimport Constants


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
