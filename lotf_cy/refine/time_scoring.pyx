"""Rewards the hits of a proto-track whose drift times suit their distances."""
from libc.math cimport fabsf

from lotf_cy.core.time_slice cimport TimeSlice, empty_span
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.t0 cimport DriftTimes, T0Fit, fit_t0, mean_t0
from lotf_cy.refine.workspace cimport (
    OFF_HELIX, Candidate, HitOnTrack, ProtoTrack, Workspace, flight_time,
)

cdef const double TIME_BONUS = 0.1  # for a perfect match, from which the mismatch is taken
cdef const double HIT_SHARE = 0.3  # of that goes to the hit,
cdef const double TRACK_SHARE = 0.47  # and this to the track as a whole
cdef const double LONGEST_DRIFT = 0.96  # of the drift window


cdef void weigh_drift_times(
    TimeSlice slice, Workspace work, float* rewards, Candidate* candidate
) noexcept nogil:
    """Finds the event time that suits the hits best, and turns away those outside its window."""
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
    if not (count and work.tuning.use_drift):
        return
    hits.count = count
    cdef float lead = work.straws.least_drift[count]
    fit_t0(
        &hits, &work.straws.drift_radii[0], work.straws.drift_radii.shape[0], lead, longest, &fit
    )
    proto.span = empty_span()
    for at in range(count):
        if 0 <= hits.time[at] - fit.first <= longest:
            cost = fit.mismatch[at] - <float>TIME_BONUS
            rewards[index[at]] -= <float>HIT_SHARE * cost
            candidate.score -= <float>TRACK_SHARE * cost
        else:
            rewards[index[at]] = OFF_HELIX
    cdef float flight = flight_time(&proto.fit.state.helix, work.straws.unit)
    candidate.t0 = fit.first - lead - flight


cdef float event_time(TimeSlice slice, Workspace work, const Candidate* candidate) noexcept nogil:
    """A better t0 than the candidate's own, for one that has become a track."""
    cdef DriftTimes hits
    cdef const HitOnTrack* hit
    cdef float flight = flight_time(&candidate.helix, work.straws.unit)
    cdef int at
    hits.count = 0
    for at in range(candidate.count):
        hit = &work.hits[candidate.first + at]
        hits.time[hits.count] = slice.nodes[hit.node].time - flight
        hits.distance[hits.count] = fabsf(hit.residual)
        hits.count += hits.time[hits.count] == hits.time[hits.count]
    return mean_t0(
        &hits, &work.straws.drift_radii[0], &work.straws.drift_density[0],
        work.straws.drift_radii.shape[0], candidate.t0,
    )
