"""Finds the event time of a sketch, and rewards hits whose drift time suits their distance."""
from libc.math cimport INFINITY, fabsf, sqrt

from lotf_cy.phases.frame cimport Frame, empty_span
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.quad cimport (
    Quad, if_less, load, look_up, quad_max, quad_min, splat, store, total,
)
from lotf_cy.refine.straws cimport Straws
from lotf_cy.refine.workbench cimport OFF_HELIX, SKETCH_LANES, Proposal, Sketch, Workbench

cdef const double TIME_BONUS = 0.1  # for a perfect match
cdef const double TIME_PRECISION = 18.0  # lost per cm^2 of mismatch,
cdef const double TIME_CAP = 1.0  # up to this
cdef const double HIT_SHARE = 0.3  # of that goes to the hit,
cdef const double TRACK_SHARE = 0.47  # and this to the track as a whole
cdef const double LONGEST_DRIFT = 0.96  # of the drift window
cdef const double LEAD = 62.0  # ns; over the number of hits, the least drift time to expect
cdef const double SAME_TIME = 5.0  # ns; a trial this near the best is skipped
cdef const double TRIAL_COST = 0.33  # for each earlier hit that is disowned

cdef enum:
    TRIALS = 3  # of the earliest hits, each is tried as the track's first

cdef const double CM_PER_NS = 29.98

cdef struct TimedHits:  # those on the helix
    int count
    int index[SKETCH_LANES]  # in the sketch
    float time[SKETCH_LANES]
    float distance[SKETCH_LANES]
    float earliest[TRIALS]


cdef void weigh_drift_times(
    Frame frame, Workbench bench, float* rewards, Proposal* proposal
) noexcept nogil:
    """Finds the event time that suits the hits best, and turns away those outside its window.

    Some hit of a track passes close to its wire, so the event is just before the earliest.
    """
    cdef TimedHits hits
    cdef float costs[TRIALS][SKETCH_LANES]
    cdef float cost, first, least = INFINITY, longest = LONGEST_DRIFT * frame.cuts.drift_window
    cdef int at, trial, best = 0
    list_timed_hits(frame, &bench.sketch, rewards, &hits)
    if not (hits.count and bench.tuning.use_drift):
        return
    cdef float lead = LEAD / (hits.count + 1)
    for trial in range(min(TRIALS, hits.count)):
        first = hits.earliest[trial]
        if trial == 0 or first > hits.earliest[best] + SAME_TIME:
            cost = mismatches(bench.straws, &hits, first, lead, longest, costs[trial])
            if cost + TRIAL_COST * trial < least:
                least, best = cost + TRIAL_COST * trial, trial
    first = hits.earliest[best]
    bench.sketch.span = empty_span()
    for at in range(hits.count):
        if 0 <= hits.time[at] - first <= longest:
            cost = costs[best][at] - <float>TIME_BONUS
            rewards[hits.index[at]] -= <float>HIT_SHARE * cost
            proposal.score -= <float>TRACK_SHARE * cost
        else:
            rewards[hits.index[at]] = OFF_HELIX
    proposal.t0 = first - lead - flight_time(&bench.sketch.state.helix)


cdef inline void list_timed_hits(
    Frame frame, const Sketch* sketch, const float* rewards, TimedHits* hits
) noexcept nogil:
    cdef float time, first = INFINITY, second = INFINITY, third = INFINITY
    cdef Py_ssize_t at, count = 0
    for at in range(sketch.count):
        hits.time[count] = frame.nodes[sketch.node[at]].time
        hits.distance[count] = fabsf(sketch.left[at])
        hits.index[count] = at
        count += (rewards[at] > OFF_HELIX) & (hits.time[count] == hits.time[count])
    for at in range(count):
        time = hits.time[at]
        if time < third:
            third = max(second, time)
            second = max(first, min(second, time))
            first = min(first, time)
    store(&hits.time[count], splat(INFINITY))
    store(&hits.distance[count], splat(0))
    hits.earliest = [first, second, third]
    hits.count = count


cdef inline float mismatches(
    Straws straws, const TimedHits* hits, float first, float lead, float longest, float* costs
) noexcept nogil:
    """Each hit's cost if the track's earliest is at `first`, and their sum but for a constant."""
    cdef Quad time, cost, cap = splat(TIME_CAP), summed = splat(0)
    cdef Quad steps, last_step = splat(straws.drift_radii.shape[0] - 1)
    cdef Py_ssize_t at
    for at in range(0, hits.count, 4):
        time = load(&hits.time[at]) - splat(first)
        steps = quad_min(quad_max(time + splat(lead), splat(0)), last_step)
        cost = look_up(&straws.drift_radii[0], steps) - load(&hits.distance[at])
        cost = quad_min(cost * cost * splat(TIME_PRECISION), cap)
        cost = if_less(time, splat(0), cap, if_less(splat(longest), time, cap, cost))
        store(&costs[at], cost)
        summed += cost
    return total(summed)


cdef inline float flight_time(const Helix* helix) noexcept nogil:
    return sqrt(helix.x * helix.x + helix.y * helix.y + helix.z * helix.z) / CM_PER_NS
