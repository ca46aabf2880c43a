"""Refits the chosen helices to their isochrones."""
from libc.math cimport INFINITY, fabsf

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.fit.helix cimport inflate
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.origin cimport constrain_to_origin
from lotf_cy.refine.radius_fit cimport fit_radii
from lotf_cy.refine.workspace cimport (
    Candidate, HitOnTrack, ProtoTrack, Workspace, centre_proto, is_primary, keep_fit, load_proto,
)

cdef const double OUTLIER = 16.0  # chi-square
# The material before the straws turns a track, so the interaction point tells more of the perigee
# than one helix admits. It is added again, against so many times the helix's covariance.
cdef const double ORIGIN_PULL = 6.0


cdef void fit_isochrones(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int index
    for index in range(work.n_chosen):
        refit_candidate(slice, work, &work.candidates[work.chosen[index]])


cdef void refit_candidate(TimeSlice slice, Workspace work, Candidate* candidate) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef const DriftRadii* radii = &proto.radii
    cdef HitOnTrack* hits = &work.hits[candidate.first]
    cdef float chi2
    cdef int at
    load_proto(slice, work, candidate, 0, candidate.count, -INFINITY)
    centre_proto(proto, 0)
    if not fit_radii(slice, work, 0):
        return
    keep_fit(proto, candidate, work.tuning.fly_downwards)
    if is_primary(candidate) and work.tuning.origin.constrains:
        inflate(&proto.fit.state, ORIGIN_PULL)
        constrain_to_origin(&proto.fit, &work.tuning.origin, INFINITY)
        candidate.helix = proto.fit.state.helix
    candidate.chi2 = candidate.n_fitted = 0
    for at in range(candidate.count):
        hits[at].path, hits[at].residual = proto.hits.path[at], proto.hits.residual[at]
        chi2 = (fabsf(hits[at].residual) - radii.radius[at]) ** 2 / radii.variance[at]
        if chi2 < OUTLIER:
            candidate.chi2 += chi2
            candidate.n_fitted += 1
