"""Rewards the hits of a proto-track whose drift times suit their distances."""
from libc.math cimport fabsf

from lotf_cy.core.time_slice cimport TimeSlice, empty_span
from lotf_cy.finding.workspace cimport OFF_HELIX, Candidate, HitOnTrack, ProtoTrack, Workspace
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.model cimport flight_time
from lotf_cy.fit.t0 cimport DriftTimes, T0Fit, fit_t0, mean_t0
from lotf_cy.tuning.constants cimport Constants

cdef const double LONGEST_DRIFT = 0.96  # of the drift window


cdef void weigh_drift_times(
    TimeSlice slice, Workspace work, float* rewards, Candidate* candidate
) noexcept nogil:
    """Finds the event time that suits the hits best, and turns away those outside its window."""
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef DriftTimes hits
    cdef T0Fit fit
    cdef int index[LANES]  # in the proto-track
    cdef float cost, longest = LONGEST_DRIFT * slice.cuts.drift_window
    cdef Py_ssize_t at, count = 0
    for at in range(proto.hits.count):
        hits.time[count] = slice.nodes[proto.node[at]].time
        hits.distance[count] = fabsf(proto.hits.residual[at])
        index[count] = at
        count += (rewards[at] > OFF_HELIX) & (hits.time[count] == hits.time[count])
    if not (count and work.model.use_drift):
        return
    hits.count = count
    fit_t0(&hits, work.model, longest, &fit)
    proto.span = empty_span()
    for at in range(count):
        if 0 <= hits.time[at] - fit.first <= longest:
            cost = fit.mismatch[at] - <float>tuning.time_bonus
            rewards[index[at]] -= <float>tuning.time_hit_share * cost
            candidate.score -= <float>tuning.time_track_share * cost
        else:
            rewards[index[at]] = OFF_HELIX
    candidate.t0 = fit.t0 - flight_time(&proto.fit.state.helix)


cdef float event_time(TimeSlice slice, Workspace work, const Candidate* candidate) noexcept nogil:
    """A better t0 than the candidate's own, for one that has become a track."""
    cdef DriftTimes hits
    cdef const HitOnTrack* hit
    cdef float flight = flight_time(&candidate.fit.helix)
    cdef int at
    hits.count = 0
    for at in range(candidate.count):
        hit = &work.hits[candidate.first + at]
        hits.time[hits.count] = slice.nodes[hit.node].time - flight
        hits.distance[hits.count] = fabsf(hit.residual)
        hits.count += hits.time[hits.count] == hits.time[hits.count]
    return mean_t0(&hits, work.model, candidate.t0)
