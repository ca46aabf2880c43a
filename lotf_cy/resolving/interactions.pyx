"""Tracks of one interaction share their t0."""
from libc.math cimport isnan


cdef float shared_t0(
    const Constants* tuning, const FittedTrack* tracks, int count, const FittedTrack* own
) noexcept nogil:
    """The weighted mean of the times that agree with its own, which is not NaN."""
    cdef double difference, weight, variance, weights = 0, moment = 0
    cdef int other
    for other in range(count):
        if isnan(tracks[other].t0):
            continue
        difference, variance = tracks[other].t0 - own.t0, variance_of(tuning, &tracks[other])
        weight = tuning.group_same_t0 * (variance_of(tuning, own) + variance)
        weight = 1 - difference ** 2 / weight
        if weight > 0:
            weights += weight / variance
            moment += weight / variance * difference
    return own.t0 + moment / weights


cdef inline double variance_of(const Constants* tuning, const FittedTrack* track) noexcept nogil:
    cdef double elsewhere = tuning.group_elsewhere * (1 - track.parameters.origin_constrained)
    return track.t0_variance + tuning.group_t0_floor ** 2 + elsewhere ** 2
