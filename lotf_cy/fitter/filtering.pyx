"""A Kalman filter from the last hit back to the perigee, through the material.

Among the straws it is linear about a row of helices, each of which serves the hits of one step.
t0 only moves the radii, so it is filtered as a second right-hand side.
"""
from libc.math cimport NAN, fabs, isnan, sqrt
from libc.string cimport memset

from lotf_cy.fit.drift cimport Drift, measure_drift
from lotf_cy.fit.helix cimport N_PARAMETERS, SLOPE, Helix, Place, correct, place_of
from lotf_cy.fit.kalman cimport (
    Innovation, Jacobian, absorb, carry, kalman_update, project, transport,
)
from lotf_cy.fit.material cimport logarithm
from lotf_cy.fit.model cimport light_speed, momentum_of
from lotf_cy.fit.wires cimport Straw
from lotf_cy.fitter.journal cimport (
    BEGINNING, END_CAP, EXIT, ORIGIN, POINT, STRAW, T0, Beginning, Journal, Update, note,
    note_step, note_update,
)
from lotf_cy.fitter.trajectory cimport (
    OFF_TRACK, UNKNOWN_SIDE, Step, StrawHit, propagate, step_length, take_step,
)
from lotf_cy.tuning.constants cimport Constants

cdef const double HALF_CHORD = 0.75  # tube radii, on average
cdef const double SHORTEST_INNER_STEP = 3.5  # cm, before the straws,
cdef const double LONGEST_INNER_STEP = 9.0
cdef const double INNER_STEP = 6.0  # and between those, for each unit of beta gamma
cdef const double STRAIGHT = 1e-8  # 1/cm; the spread of the curvature without a field
cdef const int MAX_STEPS = 48  # among the hits, and before them
cdef double UNKNOWN[N_PARAMETERS]  # standard deviations that say nothing
UNKNOWN[:] = [3, 0.7, 0.2, 3000, 2.5]

cdef struct Filter:
    HelixState state  # its helix is the trajectory's
    double change[N_PARAMETERS]  # the deviation from that
    double by_t0[N_PARAMETERS]
    double chi2  # at the trajectory's t0
    double t0_slope  # half its first derivative by t0,
    double t0_weight  # and half its second
    double boost  # beta gamma
    double pace  # ns for each cm of path
    Innovation exit  # its `residual` is the z at which the track left
    double exit_by_t0
    double exit_noise
    Bookmark mark


cdef void filter_straws(
    const Trajectory* trajectory, const FitModel* model, Estimate* estimate
) noexcept nogil:
    """Gives the state at the first hit."""
    cdef int at = trajectory.n_hits - 1
    cdef double first = trajectory.hits[0].path, span = trajectory.hits[at].path - first
    cdef int steps = 1 + <int>min(MAX_STEPS, span / step_length(model, trajectory))
    cdef double length = span / steps, path = first + span - length / 2
    cdef Filter filter
    cdef Step step
    begin(&filter, trajectory, model, path, 1 + steps // 5)
    note_beginning(&filter, trajectory, path)
    estimate.n_measurements = -(not isnan(trajectory.t0))
    while True:
        steps -= 1
        while at >= 0 and (steps == 0 or trajectory.hits[at].path > path - length / 2):
            take_hit(&filter, at, trajectory, model, path)
            estimate.n_measurements += trajectory.hits[at].side != OFF_TRACK
            at -= 1
        if steps == 0:
            break
        step = take_step(&filter.state.helix, model, trajectory.mass, -length)
        propagate(&filter.state, &step)
        note_step(&filter.mark, &step.jacobian, &filter.state.helix)
        carry(&step.jacobian, &filter.state.helix, filter.change, 1)
        carry(&step.jacobian, &filter.state.helix, filter.by_t0, 1)
        carry(&step.jacobian, &filter.state.helix, filter.exit.gain, 1)
        path -= length
    finish(&filter, trajectory, model, path, estimate)
    estimate.mass, estimate.origin_chi2 = trajectory.mass, NAN
    estimate.mean_curvature, estimate.tightening = trajectory.middle.curvature, NAN
    estimate.steps_per_cm = 1 / min(
        max(INNER_STEP * filter.boost, SHORTEST_INNER_STEP), LONGEST_INNER_STEP
    )
    take_inner_step(estimate, model, first - path)


cdef inline void begin(
    Filter* filter, const Trajectory* trajectory, const FitModel* model, double path, int steps
) noexcept nogil:
    """Knowing nothing, at `path`. The exit lies from the last tube to the next that should fire."""
    cdef Helix* helix = &filter.state.helix
    cdef int i
    memset(filter, 0, sizeof(Filter))
    helix[0] = trajectory.middle
    cdef double boost = momentum_of(model, helix.curvature, helix.slope) / trajectory.mass
    cdef double stretch = 1 + helix.slope * helix.slope
    filter.pace = sqrt(stretch * (1 + 1 / (boost * boost))) / light_speed()
    filter.boost, filter.t0_weight = boost, 1 / model.tuning.fit_t0_spread ** 2
    for _ in range(steps):
        take_step(helix, model, trajectory.mass, path / steps)
    for i in range(<int>N_PARAMETERS):
        filter.state.covariance[i][i] = UNKNOWN[i] * UNKNOWN[i]
    if model.bending == 0:
        filter.state.covariance[2][2] = STRAIGHT ** 2
    if isnan(trajectory.exit_path):
        return
    cdef double entry = -HALF_CHORD * model.tube_radius
    cdef double ahead = trajectory.hits[trajectory.n_hits - 1].path - path
    cdef double derivatives[N_PARAMETERS]
    ahead += (entry + trajectory.exit_path) / 2
    derivatives = [0, 0, 0, 1, ahead]
    project(&filter.state, derivatives, N_PARAMETERS, &filter.exit)
    filter.exit.residual = helix.z + helix.slope * ahead
    filter.exit_noise = stretch * (trajectory.exit_path - entry) ** 2 / 12


cdef inline void note_beginning(
    Filter* filter, const Trajectory* trajectory, double path
) noexcept nogil:
    filter.mark = Bookmark(<Journal*>trajectory.journal, NULL)
    cdef Beginning* beginning = &note(&filter.mark, BEGINNING).beginning
    cdef int i
    beginning.helix, beginning.path = filter.state.helix, path
    beginning.variances[T0] = 1 / filter.t0_weight
    for i in range(<int>N_PARAMETERS):
        beginning.variances[i] = filter.state.covariance[i][i]
        beginning.with_exit[i] = filter.exit.gain[i]


cdef inline void take_hit(
    Filter* filter, int at, const Trajectory* trajectory, const FitModel* model, double path
) noexcept nogil:
    """One that is off the track is only noted."""
    cdef const StrawHit* hit = &trajectory.hits[at]
    cdef double derivatives[N_PARAMETERS]
    cdef double residual = measure(&filter.state.helix, &hit.straw, hit.path - path, derivatives)
    cdef double variance = model.wire_variance, by_t0 = 0, by_exit = 0
    cdef double slant = 1 + 0.5 * derivatives[3] ** 2 * (1 + filter.state.helix.slope ** 2)
    cdef int side = 0 if hit.side == OFF_TRACK else hit.side
    cdef Drift drift = Drift(NAN, 0, 0)
    if hit.side != UNKNOWN_SIDE:
        drift = measure_drift(
            model, hit.isochrone, hit.time - trajectory.t0 - filter.pace * hit.path
        )
        variance, by_t0 = variance if isnan(drift.radius) else drift.variance, side * drift.speed
        # A drift radius is at right angles to track and wire, so in x-y it is a little longer.
        residual -= side * drift.radius * slant if side else 0
    cdef Innovation innovation
    cdef int i
    project(&filter.state, derivatives, N_PARAMETERS, &innovation)
    for i in range(<int>N_PARAMETERS):
        residual -= derivatives[i] * filter.change[i]
        by_t0 -= derivatives[i] * filter.by_t0[i]
        by_exit += derivatives[i] * filter.exit.gain[i]
    cdef Update* update = note_update(&filter.mark, STRAW, derivatives, &innovation, variance)
    update.radius, update.speed, update.slant = drift.radius, drift.speed, slant
    update.side, update.hit, update.is_used = side, at, hit.side != OFF_TRACK
    note_straw(update, filter, hit.path - path, residual, by_t0, by_exit)
    if not update.is_used:
        return
    cdef double gain, weight = absorb(&filter.state, &innovation, variance)
    filter.chi2 += weight * residual * residual
    filter.t0_slope += weight * residual * by_t0
    filter.t0_weight += weight * by_t0 * by_t0
    filter.exit.residual += weight * by_exit * residual
    filter.exit_by_t0 += weight * by_exit * by_t0
    filter.exit.variance -= weight * by_exit * by_exit
    for i in range(<int>N_PARAMETERS):
        gain = weight * innovation.gain[i]
        filter.change[i] += gain * residual
        filter.by_t0[i] += gain * by_t0
        filter.exit.gain[i] -= gain * by_exit


cdef inline void note_straw(
    Update* update, const Filter* filter, double ahead, double residual, double by_t0,
    double by_exit,
) noexcept nogil:
    """As a filter would have it whose state held t0 and the exit."""
    cdef const HelixState* state = &filter.state
    cdef double t0_variance = 1 / filter.t0_weight, t0_change = -filter.t0_slope * t0_variance
    cdef double z_by_t0 = filter.by_t0[3] + ahead * filter.by_t0[4]
    cdef double with_t0 = -by_t0 * t0_variance, z_with_t0 = z_by_t0 * t0_variance
    cdef int i
    cdef double cosine = update.derivatives[0], sine = state.helix.curvature * update.derivatives[1]
    update.tx = cosine * state.helix.tx - sine * state.helix.ty
    update.ty = cosine * state.helix.ty + sine * state.helix.tx
    update.residual = residual + t0_change * by_t0
    update.variance -= with_t0 * by_t0
    update.z = state.helix.z + filter.change[3] + t0_change * z_by_t0 + ahead * (
        state.helix.slope + filter.change[4]
    )
    for i in range(<int>N_PARAMETERS):
        update.gain[i] += with_t0 * filter.by_t0[i]
        update.z_gain[i] = state.covariance[3][i] + ahead * state.covariance[4][i] + (
            z_with_t0 * filter.by_t0[i]
        )
    update.derivatives[T0] = -update.side * update.speed
    update.gain[T0], update.z_gain[T0] = with_t0, z_with_t0
    update.gain[EXIT] = by_exit + with_t0 * filter.exit_by_t0
    update.z_gain[EXIT] = filter.exit.gain[3] + ahead * filter.exit.gain[4] + (
        z_with_t0 * filter.exit_by_t0
    )


cdef inline double measure(
    const Helix* helix, const Straw* straw, double guess, double* derivatives
) noexcept nogil:
    """The wire's distance to the left of the helix, which passes it after about `guess`."""
    cdef double z = helix.z + helix.slope * guess
    cdef Place place = place_of(helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z)
    cdef double along = straw.slope_x * helix.tx + straw.slope_y * helix.ty
    cdef double left = straw.slope_y * helix.tx - straw.slope_x * helix.ty
    cdef double by_z = helix.curvature * place.arc.ahead * along - place.arc.cosine * left
    derivatives[0], derivatives[1] = place.arc.cosine, place.arc.ahead
    derivatives[2], derivatives[3], derivatives[4] = place.arc.bend, by_z, by_z * place.path
    return place.residual - by_z * helix.slope * (place.path - guess)


cdef inline void finish(
    Filter* filter, const Trajectory* trajectory, const FitModel* model, double path,
    Estimate* estimate,
) noexcept nogil:
    """With the best t0, and with an end cap if one agrees."""
    cdef double t0_change = -filter.t0_slope / filter.t0_weight
    cdef int i, j
    estimate.chi2 = max(filter.chi2 + filter.t0_slope * t0_change, 0.0)
    estimate.path, estimate.time_variance = path, 1 / filter.t0_weight
    estimate.time = trajectory.t0 + t0_change + filter.pace * path
    for i in range(<int>N_PARAMETERS):
        filter.change[i] += t0_change * filter.by_t0[i]
        filter.exit.gain[i] += filter.exit_by_t0 * filter.by_t0[i] / filter.t0_weight
        for j in range(<int>N_PARAMETERS):
            filter.state.covariance[i][j] += filter.by_t0[i] * filter.by_t0[j] / filter.t0_weight
    estimate.curvature_change = filter.change[2]
    estimate.state, estimate.mark = filter.state, filter.mark
    correct(&estimate.state.helix, filter.change)
    cdef double chi2, z = filter.exit.residual + t0_change * filter.exit_by_t0
    cdef double none[N_PARAMETERS]
    cdef Update* update
    none = [0, 0, 0, 0, 0]
    filter.exit.variance += filter.exit_by_t0 ** 2 / filter.t0_weight
    for i in range(0 if isnan(trajectory.exit_path) else 2):  # most tracks go forward
        filter.exit.residual = (model.z_min if i else model.z_max) - z
        chi2 = filter.exit.residual ** 2 / (fabs(filter.exit.variance) + filter.exit_noise)
        if chi2 < model.tuning.fit_end_cap:
            update = note_update(&estimate.mark, END_CAP, none, &filter.exit, filter.exit_noise)
            update.derivatives[EXIT] = 1
            kalman_update(&estimate.state, &filter.exit, filter.exit_noise)
            estimate.chi2 += chi2
            estimate.n_measurements += 1
            break


cdef void step_back(Estimate* estimate, const FitModel* model, double path) noexcept nogil:
    cdef int steps = 1 + <int>min(MAX_STEPS, fabs(path) * estimate.steps_per_cm)
    for _ in range(steps):
        take_inner_step(estimate, model, path / steps)


cdef void take_inner_step(Estimate* estimate, const FitModel* model, double path) noexcept nogil:
    cdef double k = estimate.state.helix.curvature
    cdef Step step = take_step(&estimate.state.helix, model, estimate.mass, path)
    propagate(&estimate.state, &step)
    note_step(&estimate.mark, &step.jacobian, &estimate.state.helix)
    cdef double loss = estimate.state.helix.curvature - k
    estimate.state.covariance[2][2] += (model.tuning.fit_loss_error * loss) ** 2
    estimate.path, estimate.time = estimate.path + path, estimate.time + step.time


cdef bint carry_to_perigee(Estimate* estimate, const FitModel* model) noexcept nogil:
    """False if that lies ahead: then the particle did not come from there, and has met nothing."""
    cdef double path = place_of(&estimate.state.helix, 0, 0).path
    cdef bint lies_behind = path < 0
    cdef int steps = 1 + <int>min(MAX_STEPS, -path * estimate.steps_per_cm) if lies_behind else 0
    while steps:
        take_inner_step(estimate, model, max(path / steps, -LONGEST_INNER_STEP))
        path = place_of(&estimate.state.helix, 0, 0).path
        steps -= 1
    cdef Jacobian last = transport(&estimate.state, path)
    note_step(&estimate.mark, &last, &estimate.state.helix)
    estimate.path += path
    return lies_behind


cdef double add_origin(Estimate* estimate, const FitModel* model) noexcept nogil:
    """Adds the interaction point if it agrees, and returns its worth as a chi-square, or 0.

    It says the more, the better the track is known: any vague one agrees.
    """
    cdef const Constants* tuning = model.tuning
    cdef HelixState state = estimate.state
    cdef Bookmark mark = estimate.mark
    cdef Innovation innovation
    cdef double derivatives[N_PARAMETERS]
    cdef double noise, others, chi2 = 0, worth = 0
    cdef int along
    for along in range(2):
        derivatives = [1 - along, 0, 0, along, 0]
        project(&state, derivatives, SLOPE, &innovation)
        innovation.residual = -state.helix.z if along else place_of(&state.helix, 0, 0).residual
        noise = origin_variance(model, &state.helix) if along else model.origin_size ** 2
        chi2 += innovation.residual ** 2 / (innovation.variance + noise)
        others = tuning.fit_others_z0 if along else tuning.fit_others_d0
        worth += 2 * logarithm(sqrt(1 + others ** 2 / (innovation.variance + noise)))
        note_update(&mark, ORIGIN, derivatives, &innovation, noise)
        kalman_update(&state, &innovation, noise)
    estimate.origin_chi2 = chi2
    if not chi2 < tuning.fit_origin_cut:
        return 0
    transport(&state, place_of(&state.helix, 0, 0).path)
    estimate.state, estimate.mark = state, mark
    estimate.chi2 += chi2
    estimate.n_measurements += 2
    return min(worth + 1e-6, tuning.fit_origin_cut) * (1 - chi2 / tuning.fit_origin_cut)


cdef inline double origin_variance(const FitModel* model, const Helix* helix) noexcept nogil:
    """Of z at the perigee, which lies a little before or after the vertex."""
    return model.origin_length ** 2 + (helix.slope * model.origin_size) ** 2


cdef double add_point(
    Estimate* estimate, const FitModel* model, const SpacePoint* point, double* area
) noexcept nogil:
    """Of a point near the state's own. Returns its chi-square.

    `area` becomes the product of the standard deviations of its prediction, across and in z.
    """
    cdef HelixState* state = &estimate.state
    cdef Place place = place_of(&state.helix, point.x, point.y)
    cdef Innovation across, along
    cdef double noise = model.point_resolution ** 2, z_noise = noise * (1 + state.helix.slope ** 2)
    cdef double derivatives[N_PARAMETERS]
    derivatives = [place.arc.cosine, place.arc.ahead, place.arc.bend, 0, 0]
    project(state, derivatives, N_PARAMETERS, &across)
    across.residual = place.residual
    note_update(&estimate.mark, POINT, derivatives, &across, noise)
    kalman_update(state, &across, noise)
    derivatives = [0, 0, 0, 1, place.path]
    project(state, derivatives, N_PARAMETERS, &along)
    along.residual = point.z - state.helix.z - state.helix.slope * place.path
    note_update(&estimate.mark, POINT, derivatives, &along, z_noise)
    kalman_update(state, &along, z_noise)
    noise, z_noise = noise + fabs(across.variance), z_noise + fabs(along.variance)
    cdef double chi2 = across.residual ** 2 / noise + along.residual ** 2 / z_noise
    estimate.chi2 += chi2
    estimate.n_measurements += 2
    area[0] = sqrt(noise * z_noise)
    return chi2
