"""Finds the event time of a sketch, and rewards hits whose drift time suits their distance."""
from libc.math cimport INFINITY, NAN, fabsf, sqrt

from lotf_cy.phases.frame cimport Frame, empty_span
from lotf_cy.refine.helix cimport Helix
from lotf_cy.refine.straws cimport Straws
from lotf_cy.refine.workbench cimport (
    MAX_SKETCH_HITS, OFF_HELIX, Proposal, Sketch, Workbench,
)

cdef const double TIME_BONUS = 0.1  # for a perfect match
cdef const double TIME_PRECISION = 18.0  # lost per cm^2 of mismatch,
cdef const double TIME_CAP = 1.0  # up to this
cdef const double HIT_SHARE = 0.3  # of that goes to the hit,
cdef const double TRACK_SHARE = 0.47  # and this to the track as a whole
cdef const double LONGEST_DRIFT = 240.0  # ns
cdef const double LEAD = 62.0  # ns; over the number of hits, the least drift time to expect
cdef const double SAME_TIME = 5.0  # ns; a trial this near the best is skipped
cdef const double TRIAL_COST = 0.33  # for each earlier hit that is disowned

cdef enum:
    TRIALS = 3  # of the earliest hits, each is tried as the track's first

cdef const double CM_PER_NS = 29.98


cdef inline float mismatch(Straws straws, float drift_time, float left) noexcept nogil:
    cdef float last = straws.drift_radii.shape[0] - 1
    cdef float difference = straws.drift_radii[<int>min(max(drift_time, <float>0), last)] - left
    return min(difference * difference * <float>TIME_PRECISION, <float>TIME_CAP)


cdef void weigh_drift_times(
    Frame frame, Workbench bench, float* rewards, Proposal* proposal
) noexcept nogil:
    """Finds the event time that suits the hits best, and turns away those outside its window.

    Some hit of a track passes close to its wire, so the event is just before the earliest.
    """
    cdef Sketch* sketch = &bench.sketch
    cdef float times[MAX_SKETCH_HITS]
    cdef float lefts[MAX_SKETCH_HITS]
    cdef int hits[MAX_SKETCH_HITS]
    cdef float earliest[TRIALS]
    cdef float time, cost, start = NAN, least = INFINITY
    cdef float longest = min(frame.cuts.drift_window, <float>LONGEST_DRIFT)
    cdef int at, trial, count = 0
    earliest = [INFINITY, INFINITY, INFINITY]
    for at in range(sketch.count):
        time = frame.nodes[sketch.node[at]].time
        if not (rewards[at] > OFF_HELIX and time == time):
            continue
        times[count], lefts[count], hits[count] = time, fabsf(sketch.left[at]), at
        count += 1
        for trial in range(TRIALS):
            earliest[trial], time = min(earliest[trial], time), max(earliest[trial], time)
    if not (count and bench.tuning.use_drift):
        return
    cdef float lead = LEAD / (count + 1)
    for trial in range(TRIALS):
        if trial and not start + lead + SAME_TIME < earliest[trial] < INFINITY:
            continue
        cost = TRIAL_COST * trial
        for at in range(count):
            time = times[at] - earliest[trial]
            if 0 <= time <= longest:
                cost += mismatch(bench.straws, time + lead, lefts[at])
            else:
                cost += <float>TIME_CAP
        if cost < least:
            least, start = cost, earliest[trial] - lead
    sketch.span = empty_span()
    for at in range(count):
        time = times[at] - start
        if lead - <float>0.01 <= time <= longest + lead:
            cost = mismatch(bench.straws, time, lefts[at])
            rewards[hits[at]] += <float>HIT_SHARE * (<float>TIME_BONUS - cost)
            proposal.score += <float>TRACK_SHARE * (<float>TIME_BONUS - cost)
        else:
            rewards[hits[at]] = OFF_HELIX
    proposal.t0 = start - flight_time(&sketch.state.helix)


cdef inline float flight_time(const Helix* helix) noexcept nogil:
    return sqrt(helix.x * helix.x + helix.y * helix.y + helix.z * helix.z) / CM_PER_NS
