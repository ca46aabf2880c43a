"""The time at which a track passed, from its hits' times and its distances from their wires."""
from libc.math cimport INFINITY

from lotf_cy.fit.drift cimport rough_radii_after
from lotf_cy.fit.quad cimport Quad, if_less, load, quad_min, splat, store, total
from lotf_cy.tuning.constants cimport Constants

cdef enum:
    GRID_POINTS = 12  # times that are weighed, GRID_STEP ns apart around a guess
    GRID_STEP = 4
    WEIGHED_HITS = 32


cdef void fit_t0(
    DriftTimes* hits, const FitModel* model, float longest, T0Fit* result
) noexcept nogil:
    """For one hit or more. The drift takes `longest` at most.

    Some hit of a track passes close to its wire, so the track came `lead` before the earliest.
    """
    cdef const Constants* tuning = model.tuning
    cdef float earliest[T0_TRIALS]
    cdef float cost, time, first = INFINITY, second = INFINITY, third = INFINITY, least = INFINITY
    cdef float lead = model.least_drift[hits.count]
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
        if trial == 0 or time > earliest[best] + tuning.t0_same:
            cost = mismatches(hits, model, time, lead, longest, result.trials[trial])
            if cost + tuning.t0_trial_cost * trial < least:
                least, best = cost + tuning.t0_trial_cost * trial, trial
    result.first, result.t0 = earliest[best], earliest[best] - lead
    result.mismatch = result.trials[best]


cdef inline float mismatches(
    const DriftTimes* hits, const FitModel* model, float first, float lead, float longest,
    float* costs,
) noexcept nogil:
    """Each hit's cost if the track's earliest is at `first`, and their sum but for a constant."""
    cdef Quad time, cost, cap = splat(model.tuning.t0_cap), summed = splat(0)
    cdef Py_ssize_t at
    for at in range(0, hits.count, 4):
        time = load(&hits.time[at]) - splat(first)
        cost = rough_radii_after(model, time + splat(lead)) - load(&hits.distance[at])
        cost = quad_min(cost * cost * splat(model.tuning.t0_precision), cap)
        cost = if_less(time, splat(0), cap, if_less(splat(longest), time, cap, cost))
        store(&costs[at], cost)
        summed += cost
    return total(summed)


cdef float mean_t0(const DriftTimes* hits, const FitModel* model, float guess) noexcept nogil:
    """The mean of the times near `guess`, by their likelihood.

    The earliest hit alone is a poor guide where the relation is steep at the wire.
    """
    cdef double likelihood[GRID_POINTS]
    cdef double summed = 0, moment = 0
    cdef float miss, start = guess - GRID_STEP * (GRID_POINTS // 2)
    cdef const float* radii = model.drift_radii
    cdef const float* density = model.drift_density
    cdef float sharpness = 1 / model.tuning.t0_distance_spread, far_off = model.tuning.t0_far_off
    cdef int at, point, step, drift, n_radii = model.n_drift_steps
    for point in range(GRID_POINTS):
        likelihood[point] = 1
    for at in range(min(hits.count, WEIGHED_HITS)):
        drift = <int>min(max(hits.time[at] - start, 0), n_radii + GRID_STEP * GRID_POINTS)
        for point in range(GRID_POINTS):
            step = min(max(drift - GRID_STEP * point, 0), n_radii - 1)
            miss = (radii[step] - hits.distance[at]) * sharpness
            miss = max(<float>1 - miss * miss, <float>0)
            likelihood[point] *= density[step] * (far_off + miss * miss)
    for point in range(GRID_POINTS):
        summed += likelihood[point]
        moment += likelihood[point] * point
    return start + GRID_STEP * moment / summed if summed > 0 else guess
