"""Carries tracks into the calorimeter, and finds the cluster that lies nearest to each."""
import numpy as np

from libc.math cimport INFINITY, atan2, fabs, isnan, log, sqrt
from libc.stdint cimport int64_t

from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport HEIGHT, OFFSET, Helix, HelixState, move
from lotf_cy.fit.model cimport DetectorModel, FitModel, momentum_of
from lotf_cy.fitter.states cimport state_of
from lotf_cy.fitter.trajectory cimport Step, propagate, take_step
from lotf_cy.physics.transport cimport Traveller

cdef const double LONGEST_STEP = 14.0  # cm in x-y
cdef const double WIDEST_TURN = 0.7  # radians in a step
cdef const double MOST_LOSS = 0.15  # of the momentum in a step
cdef const double STOPPED = 0.15  # beta gamma
cdef const double ARRIVED = 0.3  # cm
cdef const int MAX_STEPS = 100

cdef struct Calorimeter:  # the settings of these names, and the constants in `clusters`
    double radius
    double front
    double back
    double time_window
    double barrel_from
    double barrel_to
    double most_turn
    double depth
    double depth_spread
    double spread
    double error_scale
    double most_chi2
    double most_cost
    double most_apart

cdef struct ExpectedShower:  # where a track's is expected, as seen from the target
    double distance
    double outwards[3]
    double across[2][3]  # unit vectors along the azimuth and the polar angle
    double weight[3]  # the inverse of the covariance along those
    double most_chi2

cdef struct ClusterSearch:  # of one track
    const double* clusters
    const int64_t* span
    double t0
    int64_t* row  # of the nearest so far
    double* chi2


def nearest_clusters(
    DetectorModel detector, Calorimeter calorimeter, const float[:, ::1] starts,
    const double[::1] masses, const double[::1] t0, const int64_t[:, ::1] spans,
    const double[:, ::1] clusters,
):
    """The row of each track's cluster, or -1, and their chi2.

    `starts` are rows of STATE, and `clusters` rows of x, y, z and time. A track's span is where
    those of its event start, where their times start, which rise, and where they end.
    """
    cdef Py_ssize_t track, count = starts.shape[0], width = sizeof(StateRow) // sizeof(float)
    if (starts.shape[1], masses.shape[0], t0.shape[0], spans.shape[0], spans.shape[1]) != (
        width, count, count, count, 3
    ) or clusters.shape[1] != 4 or (
        count and not 0 <= np.min(spans) <= np.max(spans) <= clusters.shape[0]
    ):
        raise ValueError("the states, masses, times and clusters do not fit together")
    cdef int64_t[::1] nearest = np.full(count, -1, np.int64)
    cdef double[::1] least = np.full(count, INFINITY)
    with nogil:
        for track in range(count):
            if spans[track, 0] < spans[track, 2]:
                match_track(
                    &detector.model, &calorimeter, <const StateRow*>&starts[track, 0],
                    masses[track], ClusterSearch(
                        &clusters[0, 0], &spans[track, 0], t0[track], &nearest[track], &least[track]
                    ),
                )
    return nearest.base, least.base


cdef void match_track(
    const FitModel* model, const Calorimeter* calorimeter, const StateRow* last, double mass,
    ClusterSearch search,
) noexcept nogil:
    """Where the barrel and an end cap meet, it tries both.

    It takes a few long steps, as `travel_to` would cost a quarter of the whole reconstruction.
    """
    cdef Traveller particle = Traveller(state_of(last, model), mass, 0, last.flight_time)
    cdef Helix* helix = &particle.state.helix
    cdef double radius = calorimeter.radius, to_barrel, to_cap, path
    cdef bint tried_barrel = False, tried_cap = False
    if isnan(helix.slope + helix.x + helix.curvature + particle.state.covariance[0][0] + mass):
        return
    for _ in range(MAX_STEPS):
        to_barrel = path_to_cylinder(helix, radius)
        if tried_barrel or not (
            calorimeter.barrel_from * radius < helix.z + helix.slope * to_barrel < calorimeter.front
        ):
            to_barrel = INFINITY
        to_cap = (calorimeter.front if helix.slope > 0 else calorimeter.back) - helix.z
        to_cap /= helix.slope
        if tried_cap or not (
            to_cap > -ARRIVED and fabs(helix.curvature) * to_cap < calorimeter.most_turn
        ):
            to_cap = INFINITY
        path = min(to_barrel, to_cap)
        if path > ARRIVED:
            if path == INFINITY or not advance(&particle, model, path):
                return
            continue
        move(helix, path)
        search_around(&particle, calorimeter, &search)
        if to_cap < to_barrel:
            tried_cap = True
        elif helix.z < calorimeter.barrel_to * radius and helix.z > calorimeter.back:
            return
        else:
            tried_barrel = True


cdef double path_to_cylinder(const Helix* helix, double radius) noexcept nogil:
    """Outwards, and in a vacuum; NaN if it turns back before."""
    cdef double k = fabs(helix.curvature), left = radius ** 2 - helix.x ** 2 - helix.y ** 2
    cdef double ahead = helix.x * helix.tx + helix.y * helix.ty
    cdef double bend = 1 + helix.curvature * (helix.y * helix.tx - helix.x * helix.ty)
    cdef double root = ahead + sqrt(ahead * ahead + left * (bend - left * k * k / 4))
    return 2 * atan2(k * left / 2, root) / k if k else left / root


cdef bint advance(Traveller* particle, const FitModel* model, double path) noexcept nogil:
    """By that path, or by less. False if the particle stops."""
    cdef Helix helix = particle.state.helix
    if not fabs(helix.curvature) < 1:
        return False
    path = min(path, LONGEST_STEP, WIDEST_TURN / (fabs(helix.curvature) + 1e-9))
    cdef Step step = take_step(&helix, model, particle.mass, path)
    while fabs(step.effects.loss) > MOST_LOSS:
        if path < ARRIVED:
            return False
        helix, path = particle.state.helix, path / 2
        step = take_step(&helix, model, particle.mass, path)
    particle.state.helix = helix
    particle.time += step.time
    propagate(&particle.state, &step)
    return momentum_of(model, helix.curvature, helix.slope) > STOPPED * particle.mass


cdef void search_around(
    const Traveller* particle, const Calorimeter* calorimeter, ClusterSearch* search
) noexcept nogil:
    cdef ExpectedShower shower
    cdef int64_t first = search.span[1], stop = search.span[2]
    cdef double arrival = search.t0 + particle.time
    if not set_shower(&shower, &particle.state, calorimeter):
        return
    if not isnan(arrival):
        first = first_after(search.clusters, first, stop, arrival - calorimeter.time_window)
        stop = first_after(search.clusters, first, stop, arrival + calorimeter.time_window)
    try_clusters(&shower, calorimeter, search, search.span[0], search.span[1])
    try_clusters(&shower, calorimeter, search, first, stop)


cdef int64_t first_after(
    const double* clusters, int64_t first, int64_t stop, double time
) noexcept nogil:
    cdef int64_t middle
    while first < stop:
        middle = (first + stop) // 2
        if clusters[4 * middle + 3] > time:
            stop = middle
        else:
            first = middle + 1
    return first


cdef void try_clusters(
    const ExpectedShower* shower, const Calorimeter* calorimeter, ClusterSearch* search,
    int64_t first, int64_t stop,
) noexcept nogil:
    """By direction alone, as a cluster's depth is its maker's convention."""
    cdef const double* place
    cdef double distance, u, v, chi2
    cdef int64_t row
    for row in range(first, stop):
        place = search.clusters + 4 * row
        distance = dot(place, shower.outwards)
        if not (distance > 0 and fabs(distance - shower.distance) < calorimeter.most_apart):
            continue
        u = dot(place, shower.across[0]) * shower.distance / distance
        v = dot(place, shower.across[1]) * shower.distance / distance
        chi2 = u * u * shower.weight[0] + 2 * u * v * shower.weight[1] + v * v * shower.weight[2]
        if chi2 < min(shower.most_chi2, search.chi2[0]):
            search.row[0], search.chi2[0] = row, chi2


cdef inline double dot(const double* one, const double* other) noexcept nogil:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


cdef bint set_shower(
    ExpectedShower* shower, const HelixState* state, const Calorimeter* calorimeter
) noexcept nogil:
    cdef const Helix* helix = &state.helix
    cdef double sine = 1 / sqrt(1 + helix.slope * helix.slope)
    cdef double along[3]
    cdef double left[3]
    cdef double by_offset[2]
    cdef double by_height[2]
    cdef double by_depth[2]
    cdef double variance[3]
    cdef int i, j
    along = [sine * helix.tx, sine * helix.ty, sine * helix.slope]
    left = [-helix.ty, helix.tx, 0]
    cdef double x = helix.x + calorimeter.depth * along[0]
    cdef double y = helix.y + calorimeter.depth * along[1]
    cdef double z = helix.z + calorimeter.depth * along[2]
    cdef double r = sqrt(x * x + y * y), distance = sqrt(r * r + z * z)
    shower.distance, shower.outwards = distance, [x / distance, y / distance, z / distance]
    shower.across[0] = [-y / r, x / r, 0]
    shower.across[1] = [x / r * z / distance, y / r * z / distance, -r / distance]
    for i in range(2):
        by_offset[i] = calorimeter.error_scale * dot(left, shower.across[i])
        by_height[i] = calorimeter.error_scale * shower.across[i][2]
        by_depth[i] = calorimeter.depth_spread * dot(along, shower.across[i])
        for j in range(i + 1):
            variance[i + j] = (
                by_offset[i] * by_offset[j] * state.covariance[<int>OFFSET][<int>OFFSET]
                + by_height[i] * by_height[j] * state.covariance[<int>HEIGHT][<int>HEIGHT]
                + (by_offset[i] * by_height[j] + by_height[i] * by_offset[j])
                * state.covariance[<int>OFFSET][<int>HEIGHT]
                + by_depth[i] * by_depth[j] + (i == j) * calorimeter.spread ** 2
            )
    cdef double determinant = variance[0] * variance[2] - variance[1] * variance[1]
    shower.weight = [
        variance[2] / determinant, -variance[1] / determinant, variance[0] / determinant
    ]
    shower.most_chi2 = min(calorimeter.most_chi2, calorimeter.most_cost - log(determinant))
    return determinant > 0 and shower.most_chi2 > 0
