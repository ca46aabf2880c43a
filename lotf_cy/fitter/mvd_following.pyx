"""Follows a track from its first straw in through the vertex detector, by a beam search."""
from libc.math cimport fabs, fabsf, sqrt

from lotf_cy.fit.helix cimport HelixState, Place, place_of
from lotf_cy.fit.material cimport logarithm
from lotf_cy.fit.measurements cimport SpacePoint
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.filtering cimport Estimate, add_origin, add_point, carry_to_perigee, step_back
from lotf_cy.fitter.lists cimport MAX_MVD_HITS, MvdMatch
from lotf_cy.fitter.track_fit cimport is_sound
from lotf_cy.tuning.constants cimport Constants

cdef const int LEAST_HITS = 2  # in a match

cdef enum:
    ROAD = 32  # points that are tried, the nearest
    BEAM = 6

cdef struct Road:
    int count
    int in_time  # of all points
    int point[ROAD + 1]
    float path[ROAD + 1]  # from the first straw, falling
    float miss[ROAD + 1]


cdef void follow_into_mvd(Fitter fitter, Flight* flight) noexcept nogil:
    """Sets the flight's match, of points that no track has taken. Its count may be 0."""
    cdef MvdMatch beam[2 * BEAM]
    cdef Road road
    cdef int at, size = 1
    flight.mvd.count, flight.mvd.worth = 0, 0
    find_road(fitter, flight, &road)
    if road.count < LEAST_HITS:
        return
    beam[0].estimate, beam[0].count, beam[0].worth = flight.entry, 0, 0
    for at in range(road.count):
        size = branch_out(fitter, &road, at, beam, size)
        size = prune(fitter, beam, size)
    choose_match(fitter.model, beam, size, flight)


cdef void find_road(Fitter fitter, const Flight* flight, Road* road) noexcept nogil:
    """The points near the helix at the first straw, between there and the perigee."""
    cdef const HelixState* state = &flight.entry.state
    cdef const SpacePoint* point
    cdef Place place
    cdef double miss, perigee = place_of(&state.helix, 0, 0).path
    cdef int index
    road.count = road.in_time = 0
    for index in range(fitter.n_points if perigee < 0 else 0):
        point = &fitter.points[index]
        if fabsf(point.time - flight.t0) > fitter.time_window:
            continue
        road.in_time += 1
        place = place_of(&state.helix, point.x, point.y)
        if fitter.is_taken[index] or not perigee - fitter.tuning.mvd_beyond < place.path < 0:
            continue
        miss = miss_of(fitter, state, place, point.z)
        if miss < 1:
            insert(road, index, place.path, miss)


cdef inline double miss_of(
    Fitter fitter, const HelixState* state, Place place, double z
) noexcept nogil:
    """The squared distance from the helix, in half widths of the road."""
    cdef const Constants* tuning = fitter.tuning
    cdef double k = fabs(state.helix.curvature), path = place.path
    cdef double margin = tuning.mvd_bend * k * place.arc.bend - tuning.mvd_scatter * path
    margin *= 1 + k * tuning.mvd_slow
    cdef double across = (
        state.covariance[0][0] + place.arc.ahead ** 2 * state.covariance[1][1]
        + place.arc.bend ** 2 * state.covariance[2][2]
    )
    cdef double along = fabs(
        state.covariance[3][3] + path * (2 * state.covariance[3][4] + path * state.covariance[4][4])
    )
    cdef double z_margin = margin * (1 + state.helix.slope ** 2)
    z -= state.helix.z + state.helix.slope * path
    return max(
        place.residual ** 2 / (tuning.mvd_sigmas ** 2 * across + margin * margin),
        z * z / (tuning.mvd_sigmas ** 2 * along + z_margin * z_margin),
    )


cdef inline void insert(Road* road, int point, float path, float miss) noexcept nogil:
    """Of too many, the furthest goes."""
    cdef int at = road.count, worst = 0
    while at and road.path[at - 1] < path:
        shift(road, at - 1, at)
        at -= 1
    road.point[at], road.path[at], road.miss[at] = point, path, miss
    if road.count < ROAD:
        road.count += 1
        return
    for at in range(1, ROAD + 1):
        worst = at if road.miss[at] > road.miss[worst] else worst
    for at in range(worst, ROAD):
        shift(road, at + 1, at)


cdef inline void shift(Road* road, int source, int target) noexcept nogil:
    road.point[target], road.path[target] = road.point[source], road.path[source]
    road.miss[target] = road.miss[source]


cdef int branch_out(
    Fitter fitter, const Road* road, int at, MvdMatch* beam, int size
) noexcept nogil:
    """Adds a copy of each branch that can take this point. Returns the size of the beam."""
    cdef const Constants* tuning = fitter.tuning
    cdef const SpacePoint* point = &fitter.points[road.point[at]]
    cdef double squared = point.x * point.x + point.y * point.y + point.z * point.z
    cdef double room = tuning.mvd_room * (1 + squared) / (road.in_time + tuning.mvd_few)
    cdef MvdMatch* grown
    cdef const HelixState* state
    cdef Place place
    cdef double chi2, area
    cdef int index, count = size
    for index in range(size):
        state = &beam[index].estimate.state
        place = place_of(&state.helix, point.x, point.y)
        if beam[index].count == MAX_MVD_HITS or not place.path < 0:
            continue
        if beam[index].count and (
            place.path * place.path * (1 + state.helix.slope ** 2) < tuning.mvd_same_sensor ** 2
            or miss_of(fitter, state, place, point.z) > tuning.mvd_branch_road
        ):
            continue
        grown = &beam[count]
        grown[0] = beam[index]
        step_back(&grown.estimate, fitter.model, place.path)
        chi2 = add_point(&grown.estimate, fitter.model, point, &area)
        if chi2 < tuning.mvd_gate:
            grown.worth += min(4 * logarithm(sqrt(room / area)), tuning.mvd_hit_worth) - chi2
            grown.point[grown.count] = road.point[at]
            grown.count += 1
            count += 1
    return count


cdef int prune(Fitter fitter, MvdMatch* beam, int size) noexcept nogil:
    """Drops the worst branch while there are too many, or it is hopeless."""
    cdef int index, best, worst
    while size > 1:
        best = worst = 0
        for index in range(1, size):
            best = index if beam[index].worth > beam[best].worth else best
            worst = index if beam[index].worth < beam[worst].worth else worst
        if size <= BEAM and beam[worst].worth > beam[best].worth - fitter.tuning.mvd_hopeless:
            break
        size -= 1
        beam[worst] = beam[size]
    return size


cdef void choose_match(
    const FitModel* model, MvdMatch* beam, int size, Flight* flight
) noexcept nogil:
    """Agreeing with the interaction point speaks for a branch, but that point stays out of it."""
    cdef const Constants* tuning = model.tuning
    cdef MvdMatch* branch
    cdef Estimate innermost, tied
    cdef double most_by_origin = tuning.fit_origin_cut * tuning.mvd_origin_share
    cdef double best = tuning.mvd_least_worth
    cdef int index
    for index in range(size - 1, -1, -1):
        branch = &beam[index]
        if branch.count < LEAST_HITS or branch.worth + most_by_origin < best:
            continue
        innermost = branch.estimate
        carry_to_perigee(&branch.estimate, model)
        tied = branch.estimate
        branch.worth += tuning.mvd_origin_share * add_origin(&tied, model) * model.use_origin
        branch.estimate.origin_chi2 = tied.origin_chi2
        if branch.worth > best and is_sound(&branch.estimate):
            flight.mvd, flight.innermost, best = branch[0], innermost, branch.worth
