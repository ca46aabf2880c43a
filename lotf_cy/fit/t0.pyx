"""The time at which a track passed, from its hits' times and its distances from their wires."""
from libc.math cimport INFINITY

from lotf_cy.fit.quad cimport Quad, if_less, load, look_up, quad_max, quad_min, splat, store, total

cdef const double TIME_PRECISION = 18.0  # mismatch per cm^2 between radius and distance,
cdef const double TIME_CAP = 1.0  # up to this
cdef const double SAME_TIME = 5.0  # ns; a trial this near the best is skipped
cdef const double TRIAL_COST = 0.33  # for each earlier hit that is disowned
cdef const double DISTANCE_SPREAD = 0.25  # cm, between the wires' helix and a drift radius
cdef const double FAR_OFF = 0.1  # the likelihood of any distance, against that of the best

cdef enum:
    GRID_POINTS = 12  # times that are weighed, GRID_STEP ns apart around a guess
    GRID_STEP = 4
    WEIGHED_HITS = 32


cdef void fit_t0(
    DriftTimes* hits, const float* radii, int n_radii, float lead, float longest, T0Fit* result
) noexcept nogil:
    """For one hit or more. `radii` has one for each ns of drift, which takes `longest` at most.

    Some hit of a track passes close to its wire, so the track came `lead` before the earliest.
    """
    cdef float earliest[T0_TRIALS]
    cdef float cost, time, first = INFINITY, second = INFINITY, third = INFINITY, least = INFINITY
    cdef int at, trial, best = 0
    for at in range(hits.count):
        time = hits.time[at]
        if time < third:
            third = max(second, time)
            second = max(first, min(second, time))
            first = min(first, time)
    earliest = [first, second, third]
    store(&hits.time[hits.count], splat(INFINITY))
    store(&hits.distance[hits.count], splat(0))
    for trial in range(min(T0_TRIALS, hits.count)):
        time = earliest[trial]
        if trial == 0 or time > earliest[best] + SAME_TIME:
            cost = mismatches(hits, radii, n_radii, time, lead, longest, result.trials[trial])
            if cost + TRIAL_COST * trial < least:
                least, best = cost + TRIAL_COST * trial, trial
    result.first = earliest[best]
    result.mismatch = result.trials[best]


cdef inline float mismatches(
    const DriftTimes* hits, const float* radii, int n_radii, float first, float lead, float longest,
    float* costs,
) noexcept nogil:
    """Each hit's cost if the track's earliest is at `first`, and their sum but for a constant."""
    cdef Quad time, cost, cap = splat(TIME_CAP), summed = splat(0)
    cdef Quad steps, last_step = splat(n_radii - 1)
    cdef Py_ssize_t at
    for at in range(0, hits.count, 4):
        time = load(&hits.time[at]) - splat(first)
        steps = quad_min(quad_max(time + splat(lead), splat(0)), last_step)
        cost = look_up(radii, steps) - load(&hits.distance[at])
        cost = quad_min(cost * cost * splat(TIME_PRECISION), cap)
        cost = if_less(time, splat(0), cap, if_less(splat(longest), time, cap, cost))
        store(&costs[at], cost)
        summed += cost
    return total(summed)


cdef float mean_t0(
    const DriftTimes* hits, const float* radii, const float* density, int n_radii, float guess
) noexcept nogil:
    """The mean of the times near `guess`, by their likelihood.

    The earliest hit alone is a poor guide where the relation is steep at the wire. `density` is
    that of the drift times, at each ns; its first entry holds for any time before.
    """
    cdef double likelihood[GRID_POINTS]
    cdef double summed = 0, moment = 0
    cdef float miss, start = guess - GRID_STEP * (GRID_POINTS // 2)
    cdef int at, point, step, drift
    for point in range(GRID_POINTS):
        likelihood[point] = 1
    for at in range(min(hits.count, WEIGHED_HITS)):
        drift = <int>min(max(hits.time[at] - start, 0), n_radii + GRID_STEP * GRID_POINTS)
        for point in range(GRID_POINTS):
            step = min(max(drift - GRID_STEP * point, 0), n_radii - 1)
            miss = (radii[step] - hits.distance[at]) * <float>(1 / DISTANCE_SPREAD)
            miss = max(<float>1 - miss * miss, <float>0)
            likelihood[point] *= density[step] * (<float>FAR_OFF + miss * miss)
    for point in range(GRID_POINTS):
        summed += likelihood[point]
        moment += likelihood[point] * point
    return start + GRID_STEP * moment / summed if summed > 0 else guess
