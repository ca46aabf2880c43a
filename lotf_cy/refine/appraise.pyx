"""Scores a finished sketch and keeps it as a proposal.

A hit earns about 1, less the further its wire lies. A stretch of silent tubes costs.
"""
from libc.math cimport NAN, fabs

from lotf_cy.phases.frame cimport NONE, Frame, empty_span, fits_window, widen
from lotf_cy.refine.drift cimport weigh_drift_times
from lotf_cy.refine.helix cimport Helix, move
from lotf_cy.refine.quad cimport Quad, if_less, load, quad_abs, quad_max, splat, store
from lotf_cy.refine.silence cimport is_silent
from lotf_cy.refine.workbench cimport (
    END_REACH, OFF_HELIX, ORIGIN_CUT, SKETCH_LANES, TAKEN, Claim, Proposal, Sketch, Spot, Tuning,
    Workbench, keep_fit,
)

cdef const double SLACK = 0.2  # cm beyond the tube's wall within which a hit is on the helix,
cdef const double SLACK_PER_TURN = 0.07  # for each radian turned
cdef const double EDGE = 0.05  # cm inside the wall at which the reward starts to fall,
cdef const double FALL = 0.9  # and by how much it has fallen at the end of the slack
cdef const double CENTRING = 0.3  # what a wire would lose a diameter away
cdef const double GAP = 1.6  # cm between hits
cdef const double GAP_GRACE = 1.2  # cm of a gap that the hits at its ends explain
cdef const double GAP_COST = 0.15  # per cm
cdef const double SILENCE_COST = 2.7  # per cm through tubes that should have fired
cdef const double LOOSE_END_COST = 2.2
cdef const double END_CAP_MARGIN = 15.0  # cm; this near, a track may have left through an end cap
cdef const double ORIGIN_BONUS = 3.0
cdef const double CLEAN_REWARD = 0.8  # for each hit, above which no rival is tried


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

    cdef int at, start = 0, first = 0, stop = 0, count = list_spots(frame, sketch, rewards, spots)
    cdef float running = 0, best = 0
    for at in range(count):
        if at and spots[at].path - spots[at - 1].path > <float>GAP:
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
    proposal.score += best - LOOSE_END_COST * loose_ends
    proposal.score += ORIGIN_BONUS * max(1 - sketch.origin_chi2 / ORIGIN_CUT, 0.0)
    proposal.is_clean = loose_ends == 0 and best > CLEAN_REWARD * proposal.count
    bench.n_spots += stop
    bench.n_proposals += 1
    return bench.n_proposals - 1


cdef inline void reward_hits(
    const Sketch* sketch, const Tuning* tuning, float* rewards
) noexcept nogil:
    """The more a track turns, the further scattering may take it from one helix."""
    cdef double turn = fabs(sketch.state.helix.k) * (sketch.last_path - sketch.first_path)
    cdef double reach = tuning.tube_radius + SLACK + SLACK_PER_TURN * fabs(turn)
    cdef double edge = tuning.tube_radius - EDGE
    cdef Quad steepness = splat(FALL / (reach - edge) ** 2), off = splat(OFF_HELIX)
    cdef Quad centring = splat(CENTRING / (4 * tuning.tube_radius ** 2))
    cdef Quad distance, outside, reward
    cdef int at
    for at in range(0, sketch.count, 4):
        distance = quad_abs(load(&sketch.left[at]))
        outside = quad_max(distance - splat(edge), splat(0))
        reward = splat(1) - steepness * outside * outside - centring * distance * distance
        reward = if_less(quad_abs(load(&sketch.beyond[at])), splat(END_REACH), reward, off)
        store(&rewards[at], if_less(distance, splat(reach), reward, off))


cdef inline int list_spots(
    Frame frame, Sketch* sketch, const float* rewards, Spot* spots
) noexcept nogil:
    """The hits on the helix in order of path. Those found backwards come first, to spare moves."""
    cdef Py_ssize_t at, count = 0
    for at in range(sketch.n_followed - 1, sketch.n_forwards - 1, -1):
        count = insert_spot(frame, sketch, at, rewards[at], spots, count)
    for at in range(sketch.n_forwards):
        count = insert_spot(frame, sketch, at, rewards[at], spots, count)
    for at in range(sketch.n_followed, sketch.count):
        count = insert_spot(frame, sketch, at, rewards[at], spots, count)
    return count


cdef inline Py_ssize_t insert_spot(
    Frame frame, Sketch* sketch, Py_ssize_t at, float reward, Spot* spots, Py_ssize_t count
) noexcept nogil:
    cdef Spot* slot = spots + count
    cdef float path = sketch.path[at]
    if not reward > OFF_HELIX:
        return count
    if frame.timed:
        if not fits_window(frame, sketch.span, frame.nodes[sketch.node[at]].time):
            return count
        widen(&sketch.span, frame.nodes[sketch.node[at]].time)
    while slot != spots and (slot - 1).path > path:
        slot[0] = (slot - 1)[0]
        slot -= 1
    slot[0] = Spot(sketch.node[at], path, sketch.left[at], reward)
    return count + 1


cdef float gap_cost(Frame frame, Workbench bench, double start, double stop) noexcept nogil:
    cdef Helix probe = bench.sketch.state.helix
    cdef double length = max(stop - start - GAP_GRACE, 0.0)
    cdef int silent = 0, samples = <int>min(length + 1, 32.0)
    cdef double stride = length / samples
    move(&probe, 0.5 * (start + stop - length + stride))
    for sample in range(samples):
        if sample:
            move(&probe, stride)
        silent += is_silent(frame, bench, &probe)
    return SILENCE_COST * silent * stride + GAP_COST * length


cdef bint is_loose(Frame frame, Workbench bench, const Spot* spot, int sense) noexcept nogil:
    """Whether the track ends among tubes that it should have gone on to fire."""
    if frame.nodes[spot.node].traits.is_limit:
        return False
    cdef Helix probe = bench.sketch.state.helix
    move(&probe, spot.path + 1.5 * sense)
    if not bench.straws.z_min + END_CAP_MARGIN < probe.z < bench.straws.z_max - END_CAP_MARGIN:
        return False
    return is_silent(frame, bench, &probe)
