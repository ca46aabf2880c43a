"""Scores a finished sketch and keeps it as a proposal.

A hit earns about 1, less the further its wire lies. A stretch of silent tubes costs.
"""
from libc.math cimport NAN, fabs, fabsf

from lotf_cy.phases.frame cimport NONE, Frame, empty_span, fits_window, widen
from lotf_cy.refine.helix cimport Helix, move
from lotf_cy.refine.straws cimport ACTIVE, OUTSIDE, cell_at
from lotf_cy.refine.workbench cimport Proposal, Sketch, Spot, Tuning, Workbench


cdef int appraise(Frame frame, Workbench bench) noexcept nogil:
    """The new proposal's index, or NONE. Ends that cost more than they earn are cut off."""
    cdef const Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef Spot* spots = &bench.spots[bench.n_spots]
    cdef int at, start = 0, first = 0, stop = 0, count = list_spots(frame, bench, spots)
    cdef float running = 0, best = 0
    for at in range(count):
        if at and spots[at].path - spots[at - 1].path > tuning.gap_from:
            spots[at].gap_cost = gap_cost(bench, spots[at - 1].path, spots[at].path, frame.timed)
        running -= spots[at].gap_cost
        if running <= 0:
            running = 0
            start = at
        running += spots[at].reward
        if running > best:
            best, first, stop = running, start, at + 1
    if stop - first < frame.cuts.min_track_tubes:
        return NONE
    spots[first].gap_cost = 0

    cdef Proposal* proposal = &bench.proposals[bench.n_proposals]
    proposal.helix = sketch.state.helix
    proposal.first = bench.n_spots + first
    proposal.count = stop - first
    proposal.chi2 = sketch.chi2
    proposal.origin_chi2 = sketch.origin_chi2
    proposal.origin_path = sketch.origin_path
    proposal.t0 = NAN
    proposal.span = empty_span()
    for at in range(first, stop):
        widen(&proposal.span, frame.nodes[spots[at].node].time)
        bench.claims[spots[at].node].covered = 2
    cdef int loose_ends = (
        is_loose(frame, bench, &spots[first], -1) + is_loose(frame, bench, &spots[stop - 1], 1)
    )
    proposal.score = best + tuning.origin_bonus * max(1 - sketch.origin_chi2 / tuning.origin_cut, 0.0)
    proposal.score -= tuning.loose_cost * loose_ends
    proposal.is_clean = loose_ends == 0 and best > tuning.clean * proposal.count
    bench.n_spots += stop
    bench.n_proposals += 1
    return bench.n_proposals - 1


cdef inline int list_spots(Frame frame, Workbench bench, Spot* spots) noexcept nogil:
    """The hits that the helix passes through, in order of path."""
    cdef Sketch* sketch = &bench.sketch
    cdef const Tuning* tuning = &bench.tuning
    cdef double turn = fabs(sketch.state.helix.k) * (sketch.last_path - sketch.first_path)
    cdef float slack = tuning.slack + tuning.slack_turn * turn
    cdef float reach = tuning.tube_radius + slack, edge = tuning.tube_radius - tuning.edge
    cdef float steepness = tuning.steep / (reach - edge) ** 2, centring = tuning.centring
    cdef float distance, outside, end_reach = tuning.beyond
    cdef int at, slot, count = 0
    cdef Spot spot
    for at in range(sketch.count):
        distance = fabsf(sketch.left[at])
        if not (distance < reach and fabsf(sketch.beyond[at]) < end_reach):
            continue
        if not fits_window(frame, sketch.span, frame.nodes[sketch.node[at]].time):
            continue
        widen(&sketch.span, frame.nodes[sketch.node[at]].time)
        outside = max(distance - edge, <float>0)
        spot = Spot(
            sketch.node[at],
            sketch.path[at],
            sketch.left[at],
            <float>1 - steepness * outside * outside - centring * distance * distance,
            0,
        )
        slot = count
        while slot and spots[slot - 1].path > spot.path:
            spots[slot] = spots[slot - 1]
            slot -= 1
        spots[slot] = spot
        count += 1
    return count


cdef float gap_cost(Workbench bench, double start, double stop, bint timed) noexcept nogil:
    cdef const Tuning* tuning = &bench.tuning
    cdef Helix probe = bench.sketch.state.helix
    cdef double length = stop - start - tuning.gap_free
    cdef int silent = 0, samples = <int>min(length + 1, 32.0)
    cdef double stride = length / samples
    move(&probe, start + 0.5 * (tuning.gap_free - stride))
    for _ in range(samples):
        move(&probe, stride)
        silent += bench.straws.ground[cell_at(bench.straws, probe.x, probe.y)] == ACTIVE
    return (tuning.silent_cost_timed if timed else tuning.silent_cost) * silent * stride + tuning.gap_cost * length


cdef bint is_loose(Frame frame, Workbench bench, const Spot* spot, int sense) noexcept nogil:
    """Whether the track ends among tubes that it should have gone on to fire."""
    cdef Helix probe = bench.sketch.state.helix
    if frame.nodes[spot.node].traits.is_limit:
        return False
    move(&probe, spot.path + 1.5 * sense)
    return (
        bench.straws.ground[cell_at(bench.straws, probe.x, probe.y)] == ACTIVE
        and bench.straws.z_min + bench.tuning.cap_margin < probe.z < bench.straws.z_max - bench.tuning.cap_margin
    )
