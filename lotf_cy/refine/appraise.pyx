"""Scores a finished sketch and keeps it as a proposal.

A hit earns about 1, less the further its wire lies. A stretch of silent tubes costs.
"""
from libc.math cimport NAN, fabs

from lotf_cy.phases.frame cimport NONE, Frame, empty_span, fits_window, widen
from lotf_cy.refine.drift cimport weigh_drift_times, weigh_isochrones
from lotf_cy.refine.helix cimport Helix, move
from lotf_cy.refine.quad cimport Quad, if_less, load, quad_abs, quad_max, splat, store
from lotf_cy.refine.silence cimport is_silent
from lotf_cy.refine.workbench cimport (
    OFF_HELIX, SKETCH_LANES, TAKEN, Claim, Proposal, Sketch, Spot, Tuning, Workbench, keep_fit,
)


cdef int appraise(Frame frame, Workbench bench) noexcept nogil:
    """The new proposal's index, or NONE. Ends that cost more than they earn are cut off."""
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef Proposal* proposal = &bench.proposals[bench.n_proposals]
    cdef Spot* spots = &bench.spots[bench.n_spots]
    cdef float rewards[SKETCH_LANES]
    reward_hits(sketch, tuning, rewards)
    proposal.t0 = NAN
    proposal.score = 0
    if frame.timed:
        weigh_drift_times(frame, bench, rewards, proposal)
    if tuning.isochrones:
        weigh_isochrones(frame, bench, rewards)

    cdef int at, start = 0, first = 0, stop = 0, count = list_spots(frame, sketch, rewards, spots)
    cdef float running = 0, best = 0, longest_step = tuning.gap_from
    for at in range(count):
        if at and spots[at].path - spots[at - 1].path > longest_step:
            running -= gap_cost(frame, bench, spots[at - 1].path, spots[at].path)
        if running <= 0:
            running = 0
            start = at
        running += spots[at].reward
        first = start if running > best else first
        stop = at + 1 if running > best else stop
        best = max(running, best)
    if stop - first < frame.cuts.min_track_tubes:
        return NONE

    cdef Claim* claims = &bench.claims[0]
    keep_fit(sketch, proposal)
    proposal.first = bench.n_spots + first
    proposal.count = stop - first
    proposal.span = empty_span()
    for at in range(first, stop):
        claims[spots[at].node].covered = TAKEN
    if frame.timed:
        for at in range(first, stop):
            widen(&proposal.span, frame.nodes[spots[at].node].time)
    cdef int loose_ends = (
        is_loose(frame, bench, &spots[first], -1) + is_loose(frame, bench, &spots[stop - 1], 1)
    )
    proposal.score += best - tuning.loose_cost * loose_ends
    proposal.score += tuning.origin_bonus * max(1 - sketch.origin_chi2 / tuning.origin_cut, 0.0)
    proposal.is_clean = loose_ends == 0 and best > tuning.clean * proposal.count
    bench.n_spots += stop
    bench.n_proposals += 1
    return bench.n_proposals - 1


cdef inline void reward_hits(
    const Sketch* sketch, const Tuning* tuning, float* rewards
) noexcept nogil:
    """The more a track turns, the further scattering may take it from one helix."""
    cdef double turn = fabs(sketch.state.helix.k) * (sketch.last_path - sketch.first_path)
    cdef double reach = tuning.tube_radius + tuning.slack + tuning.slack_turn * fabs(turn)
    cdef double edge = tuning.tube_radius - tuning.edge
    cdef Quad steepness = splat(tuning.steep / (reach - edge) ** 2), off = splat(OFF_HELIX)
    cdef Quad centring = splat(tuning.centring / (4 * tuning.tube_radius ** 2))
    cdef Quad distance, outside, reward
    cdef int at
    for at in range(0, sketch.count, 4):
        distance = quad_abs(load(&sketch.left[at]))
        outside = quad_max(distance - splat(edge), splat(0))
        reward = splat(1) - steepness * outside * outside - centring * distance * distance
        reward = if_less(quad_abs(load(&sketch.beyond[at])), splat(tuning.beyond), reward, off)
        store(&rewards[at], if_less(distance, splat(reach), reward, off))


cdef inline int list_spots(
    Frame frame, Sketch* sketch, const float* rewards, Spot* spots
) noexcept nogil:
    """The hits on the helix in order of path. Those found backwards come first, to spare moves."""
    cdef Py_ssize_t step, at, slot, count = 0, backwards = sketch.n_followed - sketch.n_forwards
    cdef float path
    for step in range(sketch.count):
        at = sketch.n_followed - 1 - step if step < backwards else step - backwards
        at = step if step >= sketch.n_followed else at
        if not rewards[at] > OFF_HELIX:
            continue
        if frame.timed:
            if not fits_window(frame, sketch.span, frame.nodes[sketch.node[at]].time):
                continue
            widen(&sketch.span, frame.nodes[sketch.node[at]].time)
        path = sketch.path[at]
        slot = count
        while slot and spots[slot - 1].path > path:
            spots[slot] = spots[slot - 1]
            slot -= 1
        spots[slot] = Spot(sketch.node[at], path, sketch.left[at], rewards[at])
        count += 1
    return count


cdef float gap_cost(Frame frame, Workbench bench, double start, double stop) noexcept nogil:
    cdef const Tuning* tuning = &bench.tuning
    cdef Helix probe = bench.sketch.state.helix
    cdef double length = max(stop - start - tuning.gap_free, 0.0)
    cdef int silent = 0, samples = <int>min(length + 1, 32.0)
    cdef double stride = length / samples
    move(&probe, 0.5 * (start + stop - length + stride))
    for sample in range(samples):
        if sample:
            move(&probe, stride)
        silent += is_silent(frame, bench, &probe)
    cdef double per_silent_cm = tuning.silent_cost_timed if frame.timed else tuning.silent_cost
    return per_silent_cm * silent * stride + tuning.gap_cost * length


cdef bint is_loose(Frame frame, Workbench bench, const Spot* spot, int sense) noexcept nogil:
    """Whether the track ends among tubes that it should have gone on to fire."""
    if frame.nodes[spot.node].traits.is_limit:
        return False
    cdef Helix probe = bench.sketch.state.helix
    cdef double margin = bench.tuning.cap_margin
    move(&probe, spot.path + 1.5 * sense)
    if not bench.straws.z_min + margin < probe.z < bench.straws.z_max - margin:
        return False
    return is_silent(frame, bench, &probe)
