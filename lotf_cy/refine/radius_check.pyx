"""Lets drift radii choose the hits. Each chosen candidate gives way to those that they confirm."""
from libc.math cimport INFINITY, fabsf, isnan

from lotf_cy.core.time_slice cimport NONE, TimeSlice, empty_span, widen
from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.least_squares cimport fit_helix
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.measurements cimport LANES, linearise
from lotf_cy.refine.ambiguity cimport resolve_ambiguities
from lotf_cy.refine.building cimport gather
from lotf_cy.refine.crossings cimport seed_across_bore
from lotf_cy.refine.following cimport follow
from lotf_cy.refine.radius_fit cimport MIN_RADII, fit_radii
from lotf_cy.refine.scoring cimport keep_candidate
from lotf_cy.refine.seeding cimport seed_from_unassigned
from lotf_cy.refine.workspace cimport (
    CONFIRMED, DOUBTED, END_REACH, OFF_HELIX, UNCHECKED, Candidate, HitOnTrack, ProtoTrack,
    Workspace, centre_proto, flight_time, has_room, load_proto,
)

cdef const int CHECKS = 3  # rounds in which the newly chosen are checked
cdef const double TRUST = 0.55  # by which a score counts, once the radii have had their say
cdef const double GOOD_SHARE = 0.97  # of the hits match, or each end is tried by itself,
cdef const double END_SHARE = 0.72  # with this share of them
cdef const double MATCH = 12.0  # chi-square of a hit
cdef const double BEST_REWARD = 1.25
cdef const double REWARD_FALL = 0.13  # for each unit of chi-square
cdef const double LEAST_REWARD = 0.01
cdef const double BARE_REWARD = 0.9  # without a radius
cdef const double MASKED_COST = 0.1  # of a crossed tube in which another particle came first,
cdef const double DEAD_COST = 0.34  # likewise by the times,
cdef const double LATE_COST = 1.3  # and of one whose radius is too large for this track
cdef const double WALL_SIGMAS = 1.5


cdef void choose_by_radii(TimeSlice slice, Workspace work) noexcept nogil:
    """The hits that no confirmed candidate explains are seeded once more."""
    check_chosen(slice, work)
    cdef int before = work.n_candidates
    seed_from_unassigned(slice, work, True)
    if work.n_candidates > before:
        resolve_ambiguities(slice, work)
        check_chosen(slice, work)
    if seed_across_bore(slice, work):
        resolve_ambiguities(slice, work)
        check_chosen(slice, work)
    if slice.timed:
        drop_strangers(work)


cdef void check_chosen(TimeSlice slice, Workspace work) noexcept nogil:
    cdef Candidate* candidate
    cdef int index, checked
    for _ in range(CHECKS):
        checked = 0
        for index in range(work.n_chosen):
            candidate = &work.candidates[work.chosen[index]]
            if candidate.verdict == UNCHECKED:
                check(slice, work, candidate)
                checked += 1
        if not checked:
            return
        resolve_ambiguities(slice, work)


cdef void check(TimeSlice slice, Workspace work, Candidate* candidate) noexcept nogil:
    """One that fits badly often joins two particles, of which each end then finds one."""
    cdef int count = candidate.count, end = <int>min(END_SHARE * count, count)
    candidate.verdict, candidate.trust = DOUBTED, TRUST
    if is_mostly_bare(slice, work, candidate):
        return
    if confirm(slice, work, candidate, 0, count) < GOOD_SHARE * count and end >= MIN_RADII + 2:
        confirm(slice, work, candidate, 0, end)
        confirm(slice, work, candidate, count - end, count)


cdef bint is_mostly_bare(
    TimeSlice slice, Workspace work, const Candidate* candidate
) noexcept nogil:
    """A helix through the few radii that there are would stray from the hits without one."""
    cdef int at, node, bare = 0
    cdef float measured
    for at in range(candidate.first, candidate.first + candidate.count):
        node = work.hits[at].node
        measured = slice.isochrones[node] if slice.has_isochrones else slice.nodes[node].time
        bare += isnan(measured) != 0
    return 2 * bare > candidate.count


cdef int confirm(
    TimeSlice slice, Workspace work, const Candidate* source, int first, int stop
) noexcept nogil:
    """Makes candidates of these of its hits, and returns how many of them match their radii."""
    cdef int matched = 0
    load_proto(slice, work, source, first, stop, -INFINITY)
    centre_proto(&work.proto, 0)
    cdef int index = add_confirmed(slice, work, 0, &matched)
    if index == NONE:
        return 0
    cdef const Candidate* made = &work.candidates[index]
    if not (made.is_clean and stop - first == source.count):
        regrow(slice, work, made)
    return matched


cdef void regrow(TimeSlice slice, Workspace work, const Candidate* confirmed) noexcept nogil:
    """Follows its helix, which is far sharper than that of the wires, from both ends."""
    cdef ProtoTrack* proto = &work.proto
    cdef HelixState sharp = proto.fit.state
    cdef float t0 = proto.t0
    cdef int at, matched
    load_proto(slice, work, confirmed, 0, confirmed.count, 0)
    cdef int n_sure = proto.hits.count  # never 0: a candidate is kept only if some hit earns
    cdef double first = proto.first_path, last = proto.last_path
    follow(slice, work, proto.node[n_sure - 1], 1)
    proto.fit.state, proto.first_path, proto.last_path, proto.t0 = sharp, first, last, t0
    proto.n_forwards = proto.hits.count
    follow(slice, work, proto.node[0], -1)
    proto.n_followed = proto.hits.count
    if proto.hits.count == n_sure:
        return
    linearise(&proto.hits, &proto.fit.state.helix)
    proto.first_path, proto.last_path = INFINITY, -INFINITY
    for at in range(proto.hits.count):
        proto.first_path = min(proto.first_path, proto.hits.path[at])
        proto.last_path = max(proto.last_path, proto.hits.path[at])
    centre_proto(proto, 0)
    if fit_helix(&proto.fit, &proto.hits, work.tuning.wire_variance, 3):
        gather(slice, work)
        add_confirmed(slice, work, n_sure, &matched)


cdef int add_confirmed(TimeSlice slice, Workspace work, int n_sure, int* matched) noexcept nogil:
    """The index of the candidate that the proto-track's radii give, or NONE."""
    cdef Candidate* candidate = &work.candidates[work.n_candidates]
    cdef float rewards[LANES]
    if not (has_room(slice, work) and fit_radii(slice, work, n_sure)):
        return NONE
    matched[0] = reward_radii(slice, work, rewards)
    candidate.score = 0
    candidate.t0 = work.proto.t0 - flight_time(&work.proto.fit.state.helix, work.straws.unit)
    cdef int index = keep_candidate(slice, work, rewards)
    candidate.verdict = CONFIRMED
    return index


cdef int reward_radii(TimeSlice slice, Workspace work, float* rewards) noexcept nogil:
    """Returns how many hits match. Only they, and hits without a radius, earn anything."""
    cdef ProtoTrack* proto = &work.proto
    cdef const DriftRadii* radii = &proto.radii
    cdef float distance, miss, chi2, outside
    cdef int at, matched = 0
    proto.span = empty_span()
    for at in range(proto.hits.count):
        distance = fabsf(proto.hits.residual[at])
        miss, outside = distance - radii.radius[at], distance - work.tuning.tube_radius
        chi2 = miss * miss / radii.variance[at]
        rewards[at] = OFF_HELIX
        if radii.radius[at] < 0 or not fabsf(proto.hits.z_excess[at]) < END_REACH:
            continue
        if chi2 < MATCH:
            rewards[at] = max(BEST_REWARD - REWARD_FALL * chi2, LEAST_REWARD)
            widen(&proto.span, slice.nodes[proto.node[at]].time)
            matched += 1
        elif outside < 0 or outside * outside < WALL_SIGMAS ** 2 * radii.variance[at]:
            if isnan(miss):
                rewards[at] = BARE_REWARD
            elif miss < 0:
                rewards[at] = -LATE_COST
            else:
                rewards[at] = -(DEAD_COST if slice.timed else MASKED_COST)
    return matched


cdef void drop_strangers(Workspace work) noexcept nogil:
    """A firing is one particle's alone: the tube is dead for any that comes later."""
    cdef Candidate* candidate
    cdef HitOnTrack* hits
    cdef int index, at, kept, owner
    for index in range(work.n_chosen):
        candidate = &work.candidates[work.chosen[index]]
        hits, kept = &work.hits[candidate.first], 0
        for at in range(candidate.count):
            owner = work.assignments[hits[at].node].candidate
            hits[kept] = hits[at]
            kept += owner == work.chosen[index] or (
                hits[at].reward > 0 if candidate.verdict == CONFIRMED
                else work.candidates[owner].verdict != CONFIRMED
            )
        candidate.count = max(kept, 1)
