"""Follows a track from its first straw in through the vertex detector, by a beam search."""
from libc.math cimport fabs, fabsf, sqrt

from lotf_cy.core.mvd cimport Cluster
from lotf_cy.core.time_slice cimport Position
from lotf_cy.fit.helix cimport HelixState, Place, place_of
from lotf_cy.fit.kalman cimport ORIGIN_CHI2, Estimate, add_origin, carry_to_perigee, step_back
from lotf_cy.fit.material cimport logarithm
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.points cimport add_point
from lotf_cy.fit.track_fit cimport is_sound
from lotf_cy.refine.workspace cimport MAX_MVD_HITS, Flight, MvdMatch, Workspace

cdef const double ROAD_SIGMAS = 4.0
cdef const double ROAD_SCATTER = 0.035  # cm for each cm of path,
cdef const double ROAD_BEND = 0.06  # and that share of the bend: the material's, roughly,
cdef const double SLOW = 15.0  # which doubles at this radius
cdef const double BRANCH_ROAD = 3.0  # squared road widths from a branch; a hit beyond is not tried
cdef const double GATE = 25.0  # chi-square of a hit
cdef const double ROOM = 2.0  # cm2 for each stray cluster, times their number, 1 cm from the target
cdef const double FEW_CLUSTERS = 5.0  # are added to that number
cdef const double MOST_WORTH = 13.0  # of one hit
cdef const double HOPELESS = 18.0  # behind the best branch
cdef const double LEAST_WORTH = 12.0  # of a match,
cdef const int LEAST_HITS = 2  # which has this many hits
cdef const double ORIGIN_SHARE = 0.7  # of the worth of agreeing with the interaction point counts
cdef const double SAME_SENSOR = 0.15  # cm along the track
cdef const double BEYOND_PERIGEE = 2.0  # cm

cdef enum:
    ROAD = 32  # clusters that are tried, the nearest
    BEAM = 6

cdef struct Road:
    int count
    int in_time  # of all clusters
    int cluster[ROAD + 1]
    float path[ROAD + 1]  # from the first straw, falling
    float miss[ROAD + 1]


cdef void follow_into_mvd(Workspace work, Flight* flight) noexcept nogil:
    """Sets the flight's match, of clusters that no track has taken. Its count may be 0."""
    cdef MvdMatch beam[2 * BEAM]
    cdef Road road
    cdef int at, size = 1
    flight.mvd.count, flight.mvd.worth = 0, 0
    find_road(work, flight, &road)
    if road.count < LEAST_HITS:
        return
    beam[0].estimate, beam[0].count, beam[0].worth = flight.entry, 0, 0
    for at in range(road.count):
        size = branch_out(work, &road, at, beam, size)
        size = prune(beam, size)
    choose_match(&work.model, beam, size, &flight.mvd)


cdef void find_road(Workspace work, const Flight* flight, Road* road) noexcept nogil:
    """The clusters near the helix at the first straw, between there and the perigee."""
    cdef const HelixState* state = &flight.entry.state
    cdef const Cluster* cluster
    cdef Place place
    cdef double miss, perigee = place_of(&state.helix, 0, 0).path
    cdef int index
    road.count = road.in_time = 0
    for index in range(work.mvd.n_clusters if perigee < 0 else 0):
        cluster = &work.mvd.clusters[index]
        if fabsf(cluster.time - flight.t0) > work.mvd.time_window:
            continue
        road.in_time += 1
        place = place_of(&state.helix, cluster.position.x, cluster.position.y)
        if cluster.is_taken or not perigee - BEYOND_PERIGEE < place.path < 0:
            continue
        miss = miss_of(state, place, cluster.position.z)
        if miss < 1:
            insert(road, index, place.path, miss)


cdef inline double miss_of(const HelixState* state, Place place, double z) noexcept nogil:
    """The squared distance from the helix, in half widths of the road."""
    cdef double k = fabs(state.helix.curvature), path = place.path
    cdef double margin = (ROAD_BEND * k * place.arc.bend - ROAD_SCATTER * path) * (1 + k * SLOW)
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
        place.residual ** 2 / (ROAD_SIGMAS ** 2 * across + margin * margin),
        z * z / (ROAD_SIGMAS ** 2 * along + z_margin * z_margin),
    )


cdef inline void insert(Road* road, int cluster, float path, float miss) noexcept nogil:
    """Of too many, the furthest goes."""
    cdef int at = road.count, worst = 0
    while at and road.path[at - 1] < path:
        shift(road, at - 1, at)
        at -= 1
    road.cluster[at], road.path[at], road.miss[at] = cluster, path, miss
    if road.count < ROAD:
        road.count += 1
        return
    for at in range(1, ROAD + 1):
        worst = at if road.miss[at] > road.miss[worst] else worst
    for at in range(worst, ROAD):
        shift(road, at + 1, at)


cdef inline void shift(Road* road, int source, int target) noexcept nogil:
    road.cluster[target], road.path[target] = road.cluster[source], road.path[source]
    road.miss[target] = road.miss[source]


cdef int branch_out(
    Workspace work, const Road* road, int at, MvdMatch* beam, int size
) noexcept nogil:
    """Adds a copy of each branch that can take this cluster. Returns the size of the beam."""
    cdef const Position* point = &work.mvd.clusters[road.cluster[at]].position
    cdef double squared = point.x * point.x + point.y * point.y + point.z * point.z
    cdef double room = ROOM * (1 + squared) / (road.in_time + FEW_CLUSTERS)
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
            place.path * place.path * (1 + state.helix.slope ** 2) < SAME_SENSOR ** 2
            or miss_of(state, place, point.z) > BRANCH_ROAD
        ):
            continue
        grown = &beam[count]
        grown[0] = beam[index]
        step_back(&grown.estimate, &work.model, place.path)
        chi2 = add_point(&grown.estimate, &work.model, point.x, point.y, point.z, &area)
        if chi2 < GATE:
            grown.worth += min(4 * logarithm(sqrt(room / area)), MOST_WORTH) - chi2
            grown.cluster[grown.count] = road.cluster[at]
            grown.count += 1
            count += 1
    return count


cdef int prune(MvdMatch* beam, int size) noexcept nogil:
    """Drops the worst branch while there are too many, or it is hopeless."""
    cdef int index, best, worst
    while size > 1:
        best = worst = 0
        for index in range(1, size):
            best = index if beam[index].worth > beam[best].worth else best
            worst = index if beam[index].worth < beam[worst].worth else worst
        if size <= BEAM and beam[worst].worth > beam[best].worth - HOPELESS:
            break
        size -= 1
        beam[worst] = beam[size]
    return size


cdef void choose_match(
    const FitModel* model, MvdMatch* beam, int size, MvdMatch* match
) noexcept nogil:
    """Agreeing with the interaction point speaks for a branch, but that point stays out of it."""
    cdef MvdMatch* branch
    cdef Estimate tied
    cdef double best = LEAST_WORTH
    cdef int index
    for index in range(size - 1, -1, -1):
        branch = &beam[index]
        if branch.count < LEAST_HITS or branch.worth + ORIGIN_CHI2 * ORIGIN_SHARE < best:
            continue
        carry_to_perigee(&branch.estimate, model)
        tied = branch.estimate
        branch.worth += ORIGIN_SHARE * add_origin(&tied, model) * model.use_origin
        branch.estimate.origin_chi2 = tied.origin_chi2
        if branch.worth > best and is_sound(&branch.estimate):
            match[0], best = branch[0], branch.worth
