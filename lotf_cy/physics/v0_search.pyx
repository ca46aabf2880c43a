"""Tries pairs of tracks as the daughters of a neutral particle, and fits those that may be."""
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.stdint cimport int64_t

from lotf_cy.core.growing_table cimport GrowingTable
from lotf_cy.core.memory cimport Memory
from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport N_PARAMETERS, Helix, HelixState, move, reverse
from lotf_cy.fit.model cimport DetectorModel, FitModel
from lotf_cy.fitter.states cimport state_of
from lotf_cy.physics.v0_fit cimport V0Fit, V0Start, fit_v0
from lotf_cy.physics.vertex_fit cimport crossings_of, path_back

cdef enum:  # the ways to take a track
    WITH_MVD, STRAWS_ALONE, REVERSED, N_WAYS

cdef const double WIDEST_GAP = 6.0  # cm between two circles that do not cross
cdef const double WIDEST_DECAY = 42.0  # cm from the axis
cdef const double LONGEST_WAY = 100.0  # cm back from a first hit
cdef const double BEYOND_MVD_HIT = 1.5  # cm by which a crossing may lie past a first hit
cdef const double BEYOND_STRAW = 6.0
cdef const double PATH_SLACK = 6.0  # cm by which a vertex may lie along the tracks from a crossing,
cdef const double Z_SLACK = 5.0  # by which they may differ in z,
cdef const double MISS_SLACK = 0.6  # and by which the mother may miss the axis
cdef const double LEAST_KICK = 0.04  # GeV/c
cdef const double LOSS_TURN = 4.0  # cm; the slower a daughter, the more the loss turns it
cdef const double NO_Z = 1e4  # a variance, as of a track that crosses no skewed layer
cdef const double SURE_Z = 2e-4  # for each cm² of path; so precise a z is not set aside
cdef const double STEEPEST = 5.0  # the first guess at the slope of a track without z
cdef const double ROUGH_WINDOW = 1.4  # times the final one
cdef const double SHORTEST_FLIGHT = 0.1  # cm
cdef const double MOST_CHI2 = 150.0

cdef struct MotherCuts:
    double mass
    double window  # either side of it
    double daughters[2]  # the masses of the positive and the negative one
    double least_origin_chi2  # of both together
    double needs_z  # of both

cdef struct Sketch:  # a decay at the crossing of two circles
    V0Start start
    double momenta[2][2]  # in x-y
    double pt[2]
    double slopes[2]
    double kick  # by which their sum may be off sideways

cdef struct V0Search:
    const FitModel* model
    const MotherCuts* mothers
    int n_mothers
    bint pointing
    double origin_chi2  # of the pair in hand
    const float* heaviest

cdef struct V0Row:
    float tracks[2]
    float ways[2]
    float mother
    float without_z
    V0Fit fit

COLUMNS = [
    *(f"{name}_{sign}" for name in ("track", "way") for sign in ("plus", "minus")), "mother",
    "without_z",
    *(f"{name}{end}" for end in ("", "_error") for name in (
        *"xyz", *(f"p{axis}_{sign}" for sign in ("plus", "minus") for axis in "xyz"), "mass",
    )),
    "vertex_chi2", "pointing_chi2", "flight", "flight_error", "path_plus", "path_minus",
]


def find_candidates(
    DetectorModel detector, const float[:, :, ::1] starts, const float[::1] origin_chi2,
    const float[::1] heaviest, const int64_t[::1] stops, const double[:, ::1] mothers,
    bint pointing,
):
    """Track i is paired with those from i + 1 up to `stops[i]`.

    `starts` has a row of STATE for each track and way, or NaN. `mothers` has rows of MotherCuts.
    `heaviest` is the largest mass that each track's dE/dx allows.
    """
    cdef Py_ssize_t a, b, count = starts.shape[0]
    if (starts.shape[1], starts.shape[2] * sizeof(float), origin_chi2.shape[0], stops.shape[0]) != (
        N_WAYS, sizeof(StateRow), count, count
    ) or mothers.shape[1] * sizeof(double) != sizeof(MotherCuts) or (
        heaviest.shape[0] != count or count > 1 << 24
    ):
        raise ValueError("the states and what goes with them do not fit together")
    cdef V0Search search = V0Search(
        &detector.model, <const MotherCuts*>&mothers[0, 0], mothers.shape[0], pointing, 0,
        &heaviest[0],
    )
    cdef GrowingTable found = GrowingTable(COLUMNS)
    cdef Memory memory = Memory()
    cdef HelixState* states = <HelixState*>memory.reserve(N_WAYS * count + 1, sizeof(HelixState))
    with nogil:
        for a in range(count):
            for b in range(<int>N_WAYS):
                set_way(&states[N_WAYS * a + b], <const StateRow*>&starts[a, b, 0], search.model, b)
        for a in range(count):
            for b in range(a + 1, min(stops[a], count)):
                search.origin_chi2 = origin_chi2[a] + origin_chi2[b]
                try_pair(&search, states, a, b, found)
                try_pair(&search, states, b, a, found)
    return found.columns()


cdef void set_way(
    HelixState* state, const StateRow* row, const FitModel* model, int way
) noexcept nogil:
    cdef int i, j
    if isnan(row.x):
        state.helix.curvature = NAN
        return
    state[0] = state_of(row, model)
    if way == REVERSED:  # offset, curvature and slope change their signs
        reverse(&state.helix)
        for i in range(<int>N_PARAMETERS):
            for j in range(<int>N_PARAMETERS):
                state.covariance[i][j] *= -1 if (i + j) % 2 else 1


cdef int try_pair(
    const V0Search* search, const HelixState* states, Py_ssize_t plus, Py_ssize_t minus,
    GrowingTable found,
) except -1 nogil:
    cdef const HelixState* pair[2]
    cdef double places[2][2]
    cdef V0Row row
    cdef int a, b, which
    for a in range(<int>N_WAYS):
        pair[0] = &states[N_WAYS * plus + a]
        for b in range(<int>N_WAYS if pair[0].helix.curvature * search.model.bending < 0 else 0):
            pair[1] = &states[N_WAYS * minus + b]
            if not pair[1].helix.curvature * search.model.bending > 0 or a == b == REVERSED:
                continue
            row.tracks, row.ways = [plus, minus], [a, b]
            for which in range(crossings_of(&pair[0].helix, &pair[1].helix, WIDEST_GAP, places)):
                try_crossing(search, pair, places[which], &row, found)
    return 0


cdef int try_crossing(
    const V0Search* search, const HelixState** pair, const double* crossing, V0Row* row,
    GrowingTable found,
) except -1 nogil:
    """First as in a vacuum, which is quick, and with cuts that allow for the material."""
    cdef Sketch sketch
    cdef const MotherCuts* mother
    cdef const V0Fit* fit = &row.fit
    cdef int at
    if not (
        sketch_crossing(&sketch, search.model, pair, crossing, row.ways)
        and (may_point(&sketch) if search.pointing else sketch.start.without_z < 0)
    ):
        return 0
    for at in range(search.n_mothers):
        mother = &search.mothers[at]
        if mother.daughters[0] > search.heaviest[<int>row.tracks[0]] or (
            mother.daughters[1] > search.heaviest[<int>row.tracks[1]]
        ):
            continue
        if search.origin_chi2 >= mother.least_origin_chi2 and may_be(&sketch, mother) and fit_v0(
            &row.fit, search.model, pair, mother.daughters, &sketch.start, search.pointing
        ) and (
            fabs(fit.values[9] - mother.mass) < mother.window and fit.flight > SHORTEST_FLIGHT
            and fit.vertex_chi2 + fit.pointing_chi2 < MOST_CHI2
        ):
            row.mother, row.without_z = at, sketch.start.without_z >= 0
            found.add(<const float*>row, 1, 0)
    return 0


cdef bint sketch_crossing(
    Sketch* sketch, const FitModel* model, const HelixState** pair, const double* crossing,
    const float* ways,
) noexcept nogil:
    """False unless it lies before both tracks. If their z differ there, the vaguer is dropped."""
    cdef double paths[2]
    cdef double heights[2]
    cdef double variances[2]
    cdef const HelixState* state
    cdef Helix helix
    cdef int at
    if not crossing[0] ** 2 + crossing[1] ** 2 < WIDEST_DECAY ** 2:
        return False
    for at in range(2):
        state = pair[at]
        paths[at] = path_back(&state.helix, crossing)
        if not -LONGEST_WAY < paths[at] < (
            BEYOND_MVD_HIT if ways[at] == WITH_MVD else BEYOND_STRAW
        ):
            return False
        sketch.slopes[at] = state.helix.slope
        heights[at] = state.helix.z + state.helix.slope * paths[at]
        variances[at] = state.covariance[3][3] + paths[at] * (
            2 * state.covariance[3][4] + paths[at] * state.covariance[4][4]
        )
    cdef double slack = Z_SLACK + PATH_SLACK * fabs(sketch.slopes[0] - sketch.slopes[1])
    cdef int vague = variances[1] > variances[0]
    sketch.start.place = [crossing[0], crossing[1], heights[1 - vague]]
    sketch.start.without_z = -1
    if variances[vague] > NO_Z or (
        (heights[0] - heights[1]) ** 2 > slack * slack + 25 * (variances[0] + variances[1])
    ):
        sketch.start.without_z = vague
        if variances[1 - vague] > NO_Z or ways[vague] == WITH_MVD or (
            variances[vague] < SURE_Z * (1 + paths[vague] ** 2)
        ):
            return False
    sketch.kick = LEAST_KICK
    for at in range(2):
        helix = pair[at].helix
        move(&helix, paths[at] / 2)
        move(&helix, paths[at] / 2)
        sketch.pt[at] = fabs(model.bending / helix.curvature)
        sketch.momenta[at] = [sketch.pt[at] * helix.tx, sketch.pt[at] * helix.ty]
        sketch.kick += sketch.pt[at] * fabs(paths[at]) * (
            3 * sqrt(pair[at].covariance[2][2]) + LOSS_TURN * helix.curvature ** 2
        )
    return True


cdef bint may_point(Sketch* sketch) noexcept nogil:
    """Whether the mother may come from the axis. A daughter without z gets the slope for that."""
    cdef const double* place = sketch.start.place
    cdef double px = sketch.momenta[0][0] + sketch.momenta[1][0]
    cdef double py = sketch.momenta[0][1] + sketch.momenta[1][1], pt = sqrt(px * px + py * py)
    cdef double radius = sqrt(place[0] ** 2 + place[1] ** 2), ahead = px * place[0] + py * place[1]
    cdef int at = sketch.start.without_z
    if at >= 0:
        sketch.start.slope = min(max((
            place[2] * fabs(ahead) / (radius * radius + 1e-9)
            - sketch.slopes[1 - at] * sketch.pt[1 - at]
        ) / sketch.pt[at], -1.0), STEEPEST)
    return ahead > -PATH_SLACK * pt and (
        fabs(px * place[1] - py * place[0]) < MISS_SLACK * pt + (radius + 1) * sketch.kick
    )


cdef bint may_be(const Sketch* sketch, const MotherCuts* mother) noexcept nogil:
    """By its mass; or, where a daughter has no z, by the least that it can have."""
    cdef double squared = 0, energy = 0, pz = 0, own
    cdef int at
    if mother.needs_z and sketch.start.without_z >= 0:
        return False
    for at in range(2):
        own = sketch.pt[at] * sketch.slopes[at] * (sketch.start.without_z < 0)
        energy += sqrt(mother.daughters[at] ** 2 + sketch.pt[at] ** 2 + own * own)
        squared += (sketch.momenta[0][at] + sketch.momenta[1][at]) ** 2
        pz += own
    cdef double excess = sqrt(max(energy * energy - squared - pz * pz, 0.0)) - mother.mass
    return (fabs(excess) if sketch.start.without_z < 0 else excess) < ROUGH_WINDOW * mother.window
