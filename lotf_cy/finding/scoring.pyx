"""Scores a finished proto-track and keeps it as a candidate.

A hit earns about 1, less the further its wire lies, and more if its drift time suits that distance.
A stretch of holes costs.
"""

from libc.math cimport NAN, fabs, fabsf
from libc.stdint cimport int32_t

from lotf_cy.core.time_slice cimport NONE, empty_span, fits_window, widen
from lotf_cy.finding.holes cimport is_hole
from lotf_cy.finding.workspace cimport OFF_HELIX, TAKEN, UNCHECKED, HitOnTrack, ProtoTrack, keep_fit
from lotf_cy.fit.helix cimport Helix, move
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.model cimport FitModel, flight_time
from lotf_cy.fit.quad cimport Quad, if_less, load, quad_abs, quad_max, splat, store
from lotf_cy.fit.t0 cimport DriftTimes, T0Fit, fit_t0, mean_t0
from lotf_cy.tuning.constants cimport Constants

cdef const double LONGEST_DRIFT = 0.96  # of the drift window


cdef int score_candidate(TimeSlice slice, Workspace work) noexcept nogil:
    """The new candidate's index, or NONE."""
    cdef Candidate* candidate = &work.candidates[work.n_candidates]
    cdef float rewards[LANES]
    reward_hits(&work.proto, work.model, rewards)
    candidate.t0 = NAN
    candidate.score = 0
    if slice.timed:
        weigh_drift_times(slice, work, rewards, candidate)
    return keep_candidate(slice, work, rewards)


cdef int keep_candidate(TimeSlice slice, Workspace work, const float* rewards) noexcept nogil:
    """Adds to the next candidate's score. Ends that cost more than they earn are cut off."""
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef Candidate* candidate = &work.candidates[work.n_candidates]
    cdef HitOnTrack* hits = &work.hits[work.n_hits]
    cdef int at, start = 0, first = 0, stop = 0, count = list_hits(slice, proto, rewards, hits)
    cdef float running = 0, best = 0
    for at in range(count):
        if at and hits[at].path - hits[at - 1].path > <float>tuning.score_gap:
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

    cdef int32_t* covered = &work.covered[0]
    keep_fit(work, &candidate.fit)
    candidate.first = work.n_hits + first
    candidate.count = stop - first
    candidate.span = empty_span()
    candidate.verdict = UNCHECKED
    for at in range(first, stop):
        covered[hits[at].node] = TAKEN
    if slice.timed:
        for at in range(first, stop):
            widen(&candidate.span, slice.nodes[hits[at].node].time)
    cdef int loose_ends = (
        is_loose(slice, work, &hits[first], -1) + is_loose(slice, work, &hits[stop - 1], 1)
    )
    candidate.score += best - tuning.score_end_cost * loose_ends
    cdef double pointing = max(1 - proto.fit.origin_chi2 / tuning.origin_cut, 0.0)
    candidate.score += tuning.score_origin_bonus * pointing
    candidate.is_clean = loose_ends == 0 and best > tuning.score_clean * candidate.count
    work.n_hits += stop
    work.n_candidates += 1
    return work.n_candidates - 1


cdef inline void reward_hits(
    const ProtoTrack* proto, const FitModel* model, float* rewards
) noexcept nogil:
    """The more a track turns, the further scattering may take it from one helix."""
    cdef const Constants* tuning = model.tuning
    cdef double turn = fabs(proto.fit.state.helix.curvature) * (proto.last_path - proto.first_path)
    cdef double reach = model.tube_radius + tuning.score_slack
    reach += tuning.score_slack_per_turn * fabs(turn)
    cdef double edge = model.tube_radius - tuning.score_edge
    cdef Quad steepness = splat(tuning.score_fall / (reach - edge) ** 2), off = splat(OFF_HELIX)
    cdef Quad centring = splat(tuning.score_centring / (4 * model.tube_radius ** 2))
    cdef Quad distance, outside, reward, beyond = splat(tuning.hit_end_reach)
    cdef int at
    for at in range(0, proto.hits.count, 4):
        distance = quad_abs(load(&proto.hits.residual[at]))
        outside = quad_max(distance - splat(edge), splat(0))
        reward = splat(1) - steepness * outside * outside - centring * distance * distance
        reward = if_less(quad_abs(load(&proto.hits.z_excess[at])), beyond, reward, off)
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
    cdef const Constants* tuning = work.tuning
    cdef Helix probe = work.proto.fit.state.helix
    cdef double length = max(stop - start - tuning.score_gap_grace, 0.0)
    cdef int holes = 0, samples = <int>min(length / tuning.cell + 1, 32.0)
    cdef double stride = length / samples
    move(&probe, 0.5 * (start + stop - length + stride))
    for sample in range(samples):
        if sample:
            move(&probe, stride)
        holes += is_hole(slice, work, &probe, work.proto.span.earliest)
    length = min(length, tuning.score_longest_gap)
    return tuning.score_hole_cost * holes * stride + tuning.score_gap_cost * length


cdef bint is_loose(
    TimeSlice slice, Workspace work, const HitOnTrack* hit, int sense
) noexcept nogil:
    """Whether the track ends among tubes that it should have gone on to fire."""
    cdef const Constants* tuning = work.tuning
    if slice.nodes[hit.node].traits.is_limit:
        return False
    cdef Helix probe = work.proto.fit.state.helix
    move(&probe, hit.path + tuning.score_end_probe * sense)
    cdef double margin = tuning.score_end_cap
    if not work.model.z_min + margin < probe.z < work.model.z_max - margin:
        return False
    return is_hole(slice, work, &probe, work.proto.span.earliest)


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
