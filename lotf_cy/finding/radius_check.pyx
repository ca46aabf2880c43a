"""Lets drift radii choose the hits: makes of a candidate those that they confirm."""
from libc.math cimport INFINITY, fabsf, isnan

from lotf_cy.core.time_slice cimport NONE, empty_span, widen
from lotf_cy.finding.building cimport gather
from lotf_cy.finding.following cimport follow
from lotf_cy.finding.radius_fit cimport MIN_RADII, fit_radii
from lotf_cy.finding.scoring cimport keep_candidate
from lotf_cy.finding.workspace cimport (
    CONFIRMED, DOUBTED, OFF_HELIX, ProtoTrack, centre_proto, has_room, load_proto,
)
from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.least_squares cimport fit_helix
from lotf_cy.fit.left_right cimport DriftRadii
from lotf_cy.fit.measurements cimport LANES, linearise
from lotf_cy.fit.model cimport flight_time
from lotf_cy.tuning.constants cimport Constants


cdef void check_radii(TimeSlice slice, Workspace work, Candidate* candidate) noexcept nogil:
    """One that fits badly often joins two particles, of which each end then finds one."""
    cdef int count = candidate.count, end = <int>min(work.tuning.check_end_share * count, count)
    candidate.verdict = DOUBTED
    if is_mostly_bare(slice, work, candidate):
        return
    cdef int matched = confirm(slice, work, candidate, 0, count)
    if matched < work.tuning.check_good_share * count and end >= MIN_RADII + 2:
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
    if fit_helix(&proto.fit, &proto.hits, work.tuning, 3):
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
    candidate.t0 = work.proto.t0 - flight_time(&work.proto.fit.state.helix)
    cdef int index = keep_candidate(slice, work, rewards)
    candidate.verdict = CONFIRMED
    return index


cdef int reward_radii(TimeSlice slice, Workspace work, float* rewards) noexcept nogil:
    """Returns how many hits match. Only they, and hits without a radius, earn anything."""
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef const DriftRadii* radii = &proto.radii
    cdef double reward
    cdef float distance, miss, chi2, outside
    cdef int at, matched = 0
    proto.span = empty_span()
    for at in range(proto.hits.count):
        distance = fabsf(proto.hits.residual[at])
        miss, outside = distance - radii.radius[at], distance - work.model.tube_radius
        chi2 = miss * miss / radii.variance[at]
        rewards[at] = OFF_HELIX
        if radii.radius[at] < 0 or not fabsf(proto.hits.z_excess[at]) < tuning.hit_end_reach:
            continue
        if chi2 < tuning.check_match:
            reward = tuning.check_best_reward - tuning.check_reward_fall * chi2
            rewards[at] = max(reward, tuning.check_least_reward)
            widen(&proto.span, slice.nodes[proto.node[at]].time)
            matched += 1
        elif outside < 0 or outside * outside < tuning.check_wall ** 2 * radii.variance[at]:
            if isnan(miss):
                rewards[at] = tuning.check_bare_reward
            elif miss < 0:
                rewards[at] = -tuning.check_late_cost
            else:
                rewards[at] = -(tuning.check_dead_cost if slice.timed else tuning.check_masked_cost)
    return matched
