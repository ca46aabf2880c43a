"""Refits a chosen helix to its isochrones."""
from libc.math cimport INFINITY, fabsf

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.radius_fit cimport fit_radii
from lotf_cy.finding.workspace cimport (
    Candidate, HitOnTrack, ProtoTrack, Workspace, centre_proto, keep_fit, load_proto,
)
from lotf_cy.fit.kalman cimport inflate
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.origin cimport constrain_to_origin
from lotf_cy.fitter.plain cimport PlainFit


cdef void fit_isochrones(
    TimeSlice slice, Workspace work, Candidate* candidate, PlainFit* plain
) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef const DriftRadii* radii = &proto.radii
    cdef HitOnTrack* hits = &work.hits[candidate.first]
    cdef float chi2
    cdef int at
    load_proto(slice, work, candidate, 0, candidate.count, -INFINITY)
    centre_proto(proto, 0)
    if not fit_radii(slice, work, 0):
        return
    keep_fit(work, &candidate.fit)
    if candidate.fit.is_primary and work.model.use_origin:
        # The material before the straws turns a track, so that point tells more of the perigee
        # than one helix admits.
        inflate(&proto.fit.state, work.tuning.plain_origin_pull)
        constrain_to_origin(&proto.fit, work.model, INFINITY)
        candidate.fit.helix = proto.fit.state.helix
    plain.chi2 = plain.n_fitted = 0
    for at in range(candidate.count):
        hits[at].path, hits[at].residual = proto.hits.path[at], proto.hits.residual[at]
        chi2 = (fabsf(hits[at].residual) - radii.radius[at]) ** 2 / radii.variance[at]
        if chi2 < work.tuning.plain_outlier:
            plain.chi2 += chi2
            plain.n_fitted += 1
