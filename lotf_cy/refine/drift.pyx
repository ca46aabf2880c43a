"""Rewards hits whose drift radius, measured or from their time, is their distance from a helix."""
from libc.math cimport INFINITY, NAN, fabsf, sqrt

from lotf_cy.phases.frame cimport Frame, empty_span
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.straws cimport Straws
from lotf_cy.refine.workbench cimport (
    MAX_SKETCH_HITS, OFF_HELIX, Proposal, Sketch, Tuning, Workbench,
)

cdef enum:
    TRIALS = 3  # of the earliest hits, each is tried as the track's first

cdef double CM_PER_NS = 29.98


cdef inline float mismatch(float radius, float left, float precision, float cap) noexcept nogil:
    cdef float difference = radius - fabsf(left)
    return min(difference * difference * precision, cap)


cdef void weigh_isochrones(Frame frame, Workbench bench, float* rewards) noexcept nogil:
    """A radius that is too small costs less: another particle may have passed closer."""
    cdef const Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef float radius, cap
    cdef int at
    for at in range(sketch.count):
        radius = fabsf(frame.isochrones[sketch.node[at]])
        if rewards[at] > OFF_HELIX and radius < 2 * tuning.tube_radius:
            cap = tuning.iso_cap_small if radius < fabsf(sketch.left[at]) else tuning.iso_cap
            rewards[at] += tuning.iso_bonus - mismatch(radius, sketch.left[at], tuning.iso_precision, cap)


cdef inline float radius_at(Straws straws, float drift_time) noexcept nogil:
    cdef float last = straws.drift_radii.shape[0] - 1
    return straws.drift_radii[<int>min(max(drift_time, <float>0), last)]


cdef void weigh_drift_times(
    Frame frame, Workbench bench, float* rewards, Proposal* proposal
) noexcept nogil:
    """Finds the event time that suits the hits best, and turns away those outside its window.

    Some hit of a track passes close to its wire, so the event is just before the earliest.
    """
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef float times[MAX_SKETCH_HITS]
    cdef float lefts[MAX_SKETCH_HITS]
    cdef int hits[MAX_SKETCH_HITS]
    cdef float earliest[TRIALS]
    cdef float time, cost, start = NAN, least = INFINITY
    cdef float precision = tuning.time_precision, cap = tuning.time_cap, outside = tuning.time_outside
    cdef float longest = min(frame.cuts.drift_window, <float>tuning.time_longest)
    cdef int at, trial, count = 0
    earliest = [INFINITY, INFINITY, INFINITY]
    for at in range(sketch.count):
        time = frame.nodes[sketch.node[at]].time
        if not (rewards[at] > OFF_HELIX and time == time):
            continue
        times[count], lefts[count], hits[count] = time, sketch.left[at], at
        count += 1
        for trial in range(TRIALS):
            earliest[trial], time = min(earliest[trial], time), max(earliest[trial], time)
    if not (count and tuning.use_drift):
        return
    cdef float lead = tuning.time_lead / (count + 1)
    for trial in range(TRIALS):
        if trial and not start + lead + tuning.time_same < earliest[trial] < INFINITY:
            continue
        cost = tuning.time_trial * trial
        for at in range(count):
            time = times[at] - earliest[trial]
            if 0 <= time <= longest:
                cost += mismatch(radius_at(bench.straws, time + lead), lefts[at], precision, cap)
            else:
                cost += outside
        if cost < least:
            least, start = cost, earliest[trial] - lead
    sketch.span = empty_span()
    for at in range(count):
        time = times[at] - start
        if lead - <float>0.01 <= time <= longest + lead:
            cost = mismatch(radius_at(bench.straws, time), lefts[at], precision, cap)
            rewards[hits[at]] += <float>tuning.time_hit * (<float>tuning.time_bonus - cost)
            proposal.score += <float>tuning.time_track * (<float>tuning.time_bonus - cost)
        else:
            rewards[hits[at]] = OFF_HELIX
    proposal.t0 = start - flight_time(&sketch.state.helix)


cdef inline float flight_time(const Helix* helix) noexcept nogil:
    return sqrt(helix.x * helix.x + helix.y * helix.y + helix.z * helix.z) / CM_PER_NS
