"""Scores a finished proto-track and keeps it as a candidate.

A hit earns about 1, less the further its wire lies. A stretch of holes costs.
"""
from libc.math cimport NAN, fabs

from lotf_cy.core.time_slice cimport NONE, TimeSlice, empty_span, fits_window, widen
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.origin cimport ORIGIN_CUT
from lotf_cy.fit.quad cimport Quad, if_less, load, quad_abs, quad_max, splat, store
from lotf_cy.refine.holes cimport is_hole
from lotf_cy.refine.time_scoring cimport weigh_drift_times
from lotf_cy.refine.workspace cimport (
    END_REACH, OFF_HELIX, TAKEN, UNCHECKED, Assignment, Candidate, HitOnTrack, ProtoTrack, Tuning,
    Workspace, keep_fit,
)

cdef const double SLACK = 0.2  # cm beyond the tube's wall within which a hit is on the helix,
cdef const double SLACK_PER_TURN = 0.07  # for each radian turned
cdef const double EDGE = 0.05  # cm inside the wall at which the reward starts to fall,
cdef const double FALL = 0.9  # and by how much it has fallen at the end of the slack
cdef const double CENTRING = 0.3  # what a wire would lose a diameter away
cdef const double GAP = 1.6  # cm between hits
cdef const double GAP_GRACE = 1.2  # cm of a gap that the hits at its ends explain
cdef const double GAP_COST = 0.15  # per cm,
cdef const double LONGEST_GAP = 14.0  # up to this many; only the bore is wider
cdef const double HOLE_COST = 2.7  # per cm through tubes that should have fired
cdef const double LOOSE_END_COST = 2.2
cdef const double END_CAP_MARGIN = 15.0  # cm; this near, a track may have left through an end cap
cdef const double ORIGIN_BONUS = 3.0
cdef const double CLEAN_REWARD = 0.8  # for each hit, above which no rival is tried


cdef int score_candidate(TimeSlice slice, Workspace work) noexcept nogil:
    """The new candidate's index, or NONE."""
    cdef Candidate* candidate = &work.candidates[work.n_candidates]
    cdef float rewards[LANES]
    reward_hits(&work.proto, &work.tuning, rewards)
    candidate.t0 = NAN
    candidate.score = 0
    if slice.timed:
        weigh_drift_times(slice, work, rewards, candidate)
    return keep_candidate(slice, work, rewards)


cdef int keep_candidate(TimeSlice slice, Workspace work, const float* rewards) noexcept nogil:
    """Adds to the next candidate's score. Ends that cost more than they earn are cut off."""
    cdef ProtoTrack* proto = &work.proto
    cdef Candidate* candidate = &work.candidates[work.n_candidates]
    cdef HitOnTrack* hits = &work.hits[work.n_hits]
    cdef int at, start = 0, first = 0, stop = 0, count = list_hits(slice, proto, rewards, hits)
    cdef float running = 0, best = 0
    for at in range(count):
        if at and hits[at].path - hits[at - 1].path > <float>GAP:
            running -= gap_cost(slice, work, hits[at - 1].path, hits[at].path)
        if running <= 0:
            running = 0
            start = at
        running += hits[at].reward
        first = start if running > best else first
        stop = at + 1 if running > best else stop
        best = max(running, best)
    if stop - first < slice.cuts.min_track_tubes:
        return NONE

    cdef Assignment* assignments = &work.assignments[0]
    keep_fit(proto, candidate, work.tuning.fly_downwards)
    candidate.first = work.n_hits + first
    candidate.count = stop - first
    candidate.span = empty_span()
    candidate.verdict, candidate.trust = UNCHECKED, 1
    for at in range(first, stop):
        assignments[hits[at].node].covered = TAKEN
    if slice.timed:
        for at in range(first, stop):
            widen(&candidate.span, slice.nodes[hits[at].node].time)
    cdef int loose_ends = (
        is_loose(slice, work, &hits[first], -1) + is_loose(slice, work, &hits[stop - 1], 1)
    )
    candidate.score += best - LOOSE_END_COST * loose_ends
    candidate.score += ORIGIN_BONUS * max(1 - proto.fit.origin_chi2 / ORIGIN_CUT, 0.0)
    candidate.is_clean = loose_ends == 0 and best > CLEAN_REWARD * candidate.count
    work.n_hits += stop
    work.n_candidates += 1
    return work.n_candidates - 1


cdef inline void reward_hits(
    const ProtoTrack* proto, const Tuning* tuning, float* rewards
) noexcept nogil:
    """The more a track turns, the further scattering may take it from one helix."""
    cdef double turn = fabs(proto.fit.state.helix.curvature) * (proto.last_path - proto.first_path)
    cdef double reach = tuning.tube_radius + SLACK + SLACK_PER_TURN * fabs(turn)
    cdef double edge = tuning.tube_radius - EDGE
    cdef Quad steepness = splat(FALL / (reach - edge) ** 2), off = splat(OFF_HELIX)
    cdef Quad centring = splat(CENTRING / (4 * tuning.tube_radius ** 2))
    cdef Quad distance, outside, reward
    cdef int at
    for at in range(0, proto.hits.count, 4):
        distance = quad_abs(load(&proto.hits.residual[at]))
        outside = quad_max(distance - splat(edge), splat(0))
        reward = splat(1) - steepness * outside * outside - centring * distance * distance
        reward = if_less(quad_abs(load(&proto.hits.z_excess[at])), splat(END_REACH), reward, off)
        store(&rewards[at], if_less(distance, splat(reach), reward, off))


cdef inline int list_hits(
    TimeSlice slice, ProtoTrack* proto, const float* rewards, HitOnTrack* hits
) noexcept nogil:
    """The hits on the helix in order of path. Those found backwards come first, to spare moves."""
    cdef Py_ssize_t at, count = 0
    for at in range(proto.n_followed - 1, proto.n_forwards - 1, -1):
        count = insert_hit(slice, proto, at, rewards[at], hits, count)
    for at in range(proto.n_forwards):
        count = insert_hit(slice, proto, at, rewards[at], hits, count)
    for at in range(proto.n_followed, proto.hits.count):
        count = insert_hit(slice, proto, at, rewards[at], hits, count)
    return count


cdef inline Py_ssize_t insert_hit(
    TimeSlice slice, ProtoTrack* proto, Py_ssize_t at, float reward, HitOnTrack* hits,
    Py_ssize_t count,
) noexcept nogil:
    cdef HitOnTrack* slot = hits + count
    cdef float path = proto.hits.path[at]
    if not reward > OFF_HELIX:
        return count
    if slice.timed:
        if not fits_window(slice, proto.span, slice.nodes[proto.node[at]].time):
            return count
        widen(&proto.span, slice.nodes[proto.node[at]].time)
    while slot != hits and (slot - 1).path > path:
        slot[0] = (slot - 1)[0]
        slot -= 1
    slot[0] = HitOnTrack(proto.node[at], path, proto.hits.residual[at], reward)
    return count + 1


cdef float gap_cost(TimeSlice slice, Workspace work, double start, double stop) noexcept nogil:
    cdef Helix probe = work.proto.fit.state.helix
    cdef double length = max(stop - start - GAP_GRACE, 0.0)
    cdef int holes = 0, samples = <int>min(length + 1, 32.0)
    cdef double stride = length / samples
    move(&probe, 0.5 * (start + stop - length + stride))
    for sample in range(samples):
        if sample:
            move(&probe, stride)
        holes += is_hole(slice, work, &probe)
    return HOLE_COST * holes * stride + GAP_COST * min(length, LONGEST_GAP)


cdef bint is_loose(
    TimeSlice slice, Workspace work, const HitOnTrack* hit, int sense
) noexcept nogil:
    """Whether the track ends among tubes that it should have gone on to fire."""
    if slice.nodes[hit.node].traits.is_limit:
        return False
    cdef Helix probe = work.proto.fit.state.helix
    move(&probe, hit.path + 1.5 * sense)
    if not work.straws.z_min + END_CAP_MARGIN < probe.z < work.straws.z_max - END_CAP_MARGIN:
        return False
    return is_hole(slice, work, &probe)
