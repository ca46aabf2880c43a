"""A Kalman filter from the last hit back to the perigee, with its left-right resolution.

It is linear about a trajectory. So all choices of sides share one covariance, and t0, which only
moves the radii, is filtered as a second right-hand side.
"""
from libc.math cimport INFINITY, isnan, sqrt
from libc.stdint cimport int8_t
from libc.string cimport memcpy, memset

from lotf_cy.fit.beam cimport Branch, rank
from lotf_cy.fit.helix cimport (
    N_PARAMETERS, SLOPE, Helix, HelixState, Innovation, correct, kalman_update, place_of, project,
    transport,
)
from lotf_cy.fit.left_right cimport variance_about_wire
from lotf_cy.fit.material cimport logarithm
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.trajectory cimport (
    LEFT, NO_HIT, OFF_TRACK, RIGHT, UNKNOWN_SIDE, FitModel, Step, Trajectory, carry_covariance,
    may_start_at_origin,
)

cdef const double ORIGIN_CHI2 = 12.0  # of the free fit against the interaction point, at most
cdef const double OTHERS_D0 = 3.0  # cm; the spread of particles from elsewhere
cdef const double OTHERS_Z0 = 25.0
cdef const double HOPELESS = 25.0  # chi-square behind the best choice
cdef const double ALIKE = 0.3  # variances between two choices, within which the worse is dropped
cdef const double T0_SPREAD = 15.0  # ns
cdef const double HALF_CHORD = 0.75  # tube radii, on average
cdef double UNKNOWN[N_PARAMETERS]  # standard deviations that say nothing
UNKNOWN[:] = [3, 0.7, 0.2, 3000, 5]

cdef enum:
    BEAM = 24  # choices that are followed at once
    BRANCHES = 2 * BEAM

cdef struct Hypothesis:  # the sides so far, and the deviation from the trajectory that they give
    double change[N_PARAMETERS]
    double by_t0[N_PARAMETERS]
    double chi2  # at the trajectory's t0
    double t0_slope  # half its first derivative by t0,
    double t0_weight  # and half its second
    int8_t sides[MAX_MEASUREMENTS]


cdef void filter_backwards(
    const Trajectory* trajectory, const FitModel* model, double end_cap, Estimate* estimate
) noexcept nogil:
    """With the hits' sides as they stand. Unless it is NaN, the track left at the z `end_cap`."""
    cdef HelixState* state = &estimate.state
    cdef Hypothesis choice
    cdef Innovation innovation
    cdef const Step* step
    cdef double weight
    cdef int at, i, j, side
    begin(&choice)
    memset(state, 0, sizeof(HelixState))
    for i in range(<int>N_PARAMETERS):
        state.covariance[i][i] = UNKNOWN[i] * UNKNOWN[i]
    estimate.n_measurements = -(trajectory.t0 == trajectory.t0)
    if end_cap == end_cap:
        leave_at(trajectory, model, end_cap, INFINITY, state, &choice)
        estimate.n_measurements += 1
    for at in range(trajectory.n_steps - 1, -1, -1):
        step = &trajectory.steps[at]
        side = OFF_TRACK if step.hit == NO_HIT else trajectory.hits[step.hit].side
        undo_correction(step, &choice)
        if side != OFF_TRACK:
            weight = weigh_hit(step, side, model, state, &innovation)
            take_hit(step, side, weight, &innovation, &choice)
            estimate.n_measurements += 1
        step_back(step, state, &choice, 1)
    estimate.t0_change = -choice.t0_slope / choice.t0_weight
    estimate.chi2 = max(least_chi2(&choice), 0.0)
    for i in range(<int>N_PARAMETERS):
        choice.change[i] += estimate.t0_change * choice.by_t0[i]
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] += choice.by_t0[i] * choice.by_t0[j] / choice.t0_weight
    state.helix = trajectory.start.helix
    correct(&state.helix, choice.change)
    transport(state, place_of(&state.helix, 0, 0).path)


cdef double add_origin(Estimate* estimate, const FitModel* model) noexcept nogil:
    """Adds the interaction point if it agrees, and returns its worth as a chi-square, or 0.

    It says the more, the better the track is known: any vague one agrees.
    """
    cdef HelixState state = estimate.state
    cdef Innovation innovation
    cdef double derivatives[N_PARAMETERS]
    cdef double noise, chi2 = 0, worth = 0
    cdef int along
    for along in range(2):
        derivatives = [1 - along, 0, 0, along, 0]
        project(&state, derivatives, SLOPE, &innovation)
        innovation.residual = -state.helix.z if along else place_of(&state.helix, 0, 0).residual
        noise = origin_variance(model, &state.helix) if along else model.origin_size ** 2
        chi2 += innovation.residual ** 2 / (innovation.variance + noise)
        worth += 2 * logarithm(
            sqrt(1 + (OTHERS_Z0 if along else OTHERS_D0) ** 2 / (innovation.variance + noise))
        )
        kalman_update(&state, &innovation, noise)
    if not chi2 < ORIGIN_CHI2:
        return 0
    transport(&state, place_of(&state.helix, 0, 0).path)
    estimate.state = state
    estimate.chi2 += chi2
    estimate.n_measurements += 2
    return min(worth + 1e-6, ORIGIN_CHI2) * (1 - chi2 / ORIGIN_CHI2)


cdef inline double origin_variance(const FitModel* model, const Helix* helix) noexcept nogil:
    """Of z at the perigee, which lies a little before or after the vertex."""
    return model.origin_length ** 2 + (helix.slope * model.origin_size) ** 2


cdef void resolve_sides(
    Trajectory* trajectory, const FitModel* model, double inflation
) noexcept nogil:
    """A beam search within `inflation` times the covariance that the trace ended with.

    The interaction point has its say at the end, and only if it agrees.
    """
    cdef Hypothesis beams[2][BEAM]
    cdef Hypothesis* beam = beams[0]
    cdef Hypothesis* following = beams[1]
    cdef HelixState state
    cdef Innovation innovation
    cdef const Step* step
    cdef double weight
    cdef int at, i, j, size = 1
    cdef double end_cap = model.z_max if trajectory.end.helix.slope > 0 else model.z_min
    begin(beam)
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] = inflation * trajectory.end.covariance[i][j]
    if not isnan(trajectory.exit_path):
        leave_at(trajectory, model, end_cap, END_CAP_CHI2, &state, beam)
    for at in range(trajectory.n_steps - 1, -1, -1):
        step = &trajectory.steps[at]
        for i in range(size):
            undo_correction(step, &beam[i])
        if step.hit != NO_HIT and isnan(step.radius):
            weight = weigh_hit(step, UNKNOWN_SIDE, model, &state, &innovation)
            for i in range(size):
                take_hit(step, UNKNOWN_SIDE, weight, &innovation, &beam[i])
        elif step.hit != NO_HIT:
            weight = weigh_hit(step, LEFT, model, &state, &innovation)
            size = branch_out(step, weight, &innovation, &state, beam, size, following)
            beam, following = following, beam
        step_back(step, &state, beam, size)
    cdef const Hypothesis* best = best_with_origin(trajectory, model, &state, beam, size)
    for at in range(trajectory.n_hits):
        trajectory.hits[at].side = best.sides[at]


cdef int branch_out(
    const Step* step, double weight, const Innovation* innovation, const HelixState* state,
    const Hypothesis* beam, int size, Hypothesis* following,
) noexcept nogil:
    """Fills `following` with the best distinct choices that take the hit or leave it out."""
    cdef Branch branches[BRANCHES]
    cdef const Hypothesis* parent
    cdef double residual, by_t0, cost
    cdef int i, side, count = 0, kept = 0
    for i in range(size):
        parent = &beam[i]
        for side in range(RIGHT, LEFT + 1, 2):
            residual, by_t0 = innovations(step, side, parent)
            cost = parent.chi2 + weight * residual * residual - (
                (parent.t0_slope + weight * residual * by_t0) ** 2
                / (parent.t0_weight + weight * by_t0 * by_t0)
            )
            count = rank(branches, count, BRANCHES, Branch(cost, residual, i, side))
        cost = least_chi2(parent) + SKIP_COST
        count = rank(branches, count, BRANCHES, Branch(cost, 0, i, OFF_TRACK))
    for i in range(count):
        if kept == BEAM or branches[i].cost > branches[0].cost + HOPELESS:
            break
        following[kept] = beam[branches[i].parent]
        take_hit(step, branches[i].side, weight, innovation, &following[kept])
        kept += is_distinct(following, kept, state)
    return kept


cdef inline bint is_distinct(
    const Hypothesis* beam, int last, const HelixState* state
) noexcept nogil:
    cdef int other, i
    for other in range(last):
        for i in range(<int>N_PARAMETERS):
            if (beam[other].change[i] - beam[last].change[i]) ** 2 > ALIKE * state.covariance[i][i]:
                break
        else:
            return False
    return True


cdef const Hypothesis* best_with_origin(
    const Trajectory* trajectory, const FitModel* model, const HelixState* state,
    const Hypothesis* beam, int size,
) noexcept nogil:
    cdef const Helix* start = &trajectory.start.helix
    cdef const Hypothesis* best = beam
    cdef double across = state.covariance[0][0] + model.origin_size ** 2
    cdef double coupling = state.covariance[0][3] / across
    cdef double along = state.covariance[3][3] + origin_variance(model, start)
    cdef double t0, miss, z, cost, least = INFINITY
    cdef int i
    along -= coupling * coupling * across
    for i in range(size):
        t0 = -beam[i].t0_slope / beam[i].t0_weight
        miss = start.y * start.tx - start.x * start.ty + beam[i].change[0] + t0 * beam[i].by_t0[0]
        z = start.z + beam[i].change[3] + t0 * beam[i].by_t0[3] - coupling * miss
        cost = least_chi2(&beam[i])
        if may_start_at_origin(trajectory, model):
            cost += min(miss * miss / across + z * z / along, ORIGIN_CHI2)
        if cost < least:
            least, best = cost, &beam[i]
    return best


cdef inline void begin(Hypothesis* choice) noexcept nogil:
    memset(choice, 0, sizeof(Hypothesis))
    choice.t0_weight = 1 / T0_SPREAD ** 2


cdef void leave_at(
    const Trajectory* trajectory, const FitModel* model, double z, double cut, HelixState* state,
    Hypothesis* choice,
) noexcept nogil:
    """Anywhere from the entry into the last tube to where the next should have fired."""
    cdef const Helix* end = &trajectory.end.helix
    cdef double entry = -HALF_CHORD * model.tube_radius, path = (entry + trajectory.exit_path) / 2
    cdef double derivatives[N_PARAMETERS]
    cdef Innovation innovation
    cdef int i
    derivatives = [0, 0, 0, 1, path]
    project(state, derivatives, N_PARAMETERS, &innovation)
    cdef double noise = (1 + end.slope * end.slope) * (trajectory.exit_path - entry) ** 2 / 12
    cdef double weight = 1 / (innovation.variance + noise), residual = z - end.z - end.slope * path
    if not weight * residual * residual < cut:
        return
    choice.chi2 += weight * residual * residual
    for i in range(<int>N_PARAMETERS):
        choice.change[i] += innovation.gain[i] * weight * residual
    shrink(state, &innovation, weight)


cdef inline double weigh_hit(
    const Step* step, int side, const FitModel* model, HelixState* state, Innovation* innovation
) noexcept nogil:
    """Updates the covariance, and returns the weight of the hit's residual."""
    cdef double derivatives[N_PARAMETERS]
    derivatives = [1, 0, 0, step.by_z, 0]
    project(state, derivatives, SLOPE, innovation)
    cdef double weight = 1 / (
        innovation.variance
        + (variance_about_wire(model.tube_radius) if side == UNKNOWN_SIDE else step.variance)
    )
    shrink(state, innovation, weight)
    return weight


cdef inline void shrink(
    HelixState* state, const Innovation* innovation, double weight
) noexcept nogil:
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] -= weight * (innovation.gain[i] * innovation.gain[j])


cdef inline (double, double) innovations(
    const Step* step, int side, const Hypothesis* choice
) noexcept nogil:
    """The hit's residual against a choice, and its derivative by t0."""
    cdef double radius = side * step.radius if side != UNKNOWN_SIDE else 0
    return (
        step.residual - radius - choice.change[0] - step.by_z * choice.change[3],
        side * step.drift_speed - choice.by_t0[0] - step.by_z * choice.by_t0[3],
    )


cdef inline void take_hit(
    const Step* step, int side, double weight, const Innovation* innovation, Hypothesis* choice
) noexcept nogil:
    cdef double residual, by_t0
    cdef int i
    choice.sides[step.hit] = side
    if side == OFF_TRACK:
        choice.chi2 += SKIP_COST
        return
    residual, by_t0 = innovations(step, side, choice)
    choice.chi2 += weight * residual * residual
    choice.t0_slope += weight * residual * by_t0
    choice.t0_weight += weight * by_t0 * by_t0
    for i in range(<int>N_PARAMETERS):
        choice.change[i] += innovation.gain[i] * weight * residual
        choice.by_t0[i] += innovation.gain[i] * weight * by_t0


cdef inline double least_chi2(const Hypothesis* choice) noexcept nogil:
    return choice.chi2 - choice.t0_slope * choice.t0_slope / choice.t0_weight


cdef inline void undo_correction(const Step* step, Hypothesis* choice) noexcept nogil:
    cdef int i
    for i in range(<int>N_PARAMETERS):
        choice.change[i] += step.correction[i]


cdef void step_back(const Step* step, HelixState* state, Hypothesis* beam, int size) noexcept nogil:
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] += step.noise[i][j]
    carry_covariance(step.backwards, state.covariance)
    for i in range(size):
        carry(step, beam[i].change)
        if beam[i].t0_slope != 0:
            carry(step, beam[i].by_t0)


cdef inline void carry(const Step* step, double* vector) noexcept nogil:
    cdef double before[N_PARAMETERS]
    cdef double summed
    cdef int i, j
    memcpy(before, vector, sizeof(before))
    for i in range(<int>SLOPE):  # the slope stays
        summed = 0
        for j in range(<int>N_PARAMETERS):
            summed += step.backwards[i][j] * before[j]
        vector[i] = summed
