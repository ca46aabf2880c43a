"""Refits the chosen helices to their isochrones."""
from libc.math cimport fabs, fabsf

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.fit.left_right cimport fit_drift_radii
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.trajectory cimport isochrone_variance
from lotf_cy.refine.workspace cimport (
    Candidate, HitOnTrack, ProtoTrack, Tuning, Workspace, add_hit, centre_proto, clear_proto,
    keep_fit,
)

cdef const double SCATTER = 4e-06  # variance per squared curvature and cubed length


cdef void fit_isochrones(TimeSlice slice, Workspace work) noexcept nogil:
    cdef int index
    for index in range(work.n_chosen):
        refit_candidate(slice, work, &work.candidates[work.chosen[index]])


cdef void refit_candidate(TimeSlice slice, Workspace work, Candidate* candidate) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef const Tuning* tuning = &work.tuning
    cdef HitOnTrack* hits = &work.hits[candidate.first]
    cdef float radii[MAX_MEASUREMENTS]
    cdef int at
    clear_proto(slice, proto)
    for at in range(candidate.count):
        add_hit(slice, work, hits[at].node, hits[at].path)
        radii[at] = slice.isochrones[hits[at].node] / work.straws.unit
    proto.fit.state.helix = candidate.helix
    proto.first_path = hits[0].path
    proto.last_path = hits[candidate.count - 1].path
    centre_proto(proto, 0)
    if not fit_drift_radii(
        &proto.fit, &proto.hits, radii, proto.last_path - proto.first_path, tuning.tube_radius,
        tuning.origin_cut,
    ):
        return
    keep_fit(proto, candidate)
    for at in range(candidate.count):
        hits[at].path = proto.hits.path[at]
        hits[at].residual = proto.hits.residual[at]
    set_chi2(work, candidate, radii)


cdef void set_chi2(Workspace work, Candidate* candidate, const float* radii) noexcept nogil:
    """Of the radii that the fit took, against the resolution and a slow track's scattering."""
    cdef const ProtoTrack* proto = &work.proto
    cdef double unit = work.straws.unit, length = proto.last_path - proto.first_path, miss
    cdef double scatter = SCATTER * candidate.helix.curvature ** 2 * length * length * fabs(length)
    cdef int at
    candidate.chi2 = candidate.n_fitted = 0
    for at in range(candidate.count):
        if proto.hits.target[at] != 0:
            miss = proto.hits.residual[at] - proto.hits.target[at]
            candidate.chi2 += miss * miss / (
                isochrone_variance(&work.model, fabsf(radii[at]) * unit) / (unit * unit) + scatter
            )
            candidate.n_fitted += 1
