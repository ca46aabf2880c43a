"""Traces a trajectory through the material, turning it towards each hit as a Kalman filter does."""
from libc.math cimport M_PI, NAN, copysign, fabs, isnan, sqrt
from libc.string cimport memset

from lotf_cy.fit.helix cimport (
    N_PARAMETERS, SLOPE, Arc, Helix, HelixState, Innovation, kalman_update, move, place_of, project,
)
from lotf_cy.fit.left_right cimport variance_about_wire
from lotf_cy.fit.material cimport Effects, Thickness, effects_of, thickness_between
from lotf_cy.fit.wires cimport Straw

cdef const double LONGEST_STEP = 1.5  # cm
cdef const int STEPS_PER_GAP = 32
cdef const double LAYER = 15.0  # cm of path over which scattering adds up
cdef const int PIECES_BACK = 4
cdef const double MOST_LOSS = 0.18  # of the momentum in one step
cdef const double STEEPEST = 30.0  # dz/dpath
cdef const double CM_PER_NS = 29.9792458
cdef const double EARLIEST_DRIFT = -25.0  # ns; an earlier hit has no radius
cdef const double SPEED_SPAN = 4.0  # ns either way, over which the drift speed is taken


cdef void trace(Trajectory* trajectory, const FitModel* model) noexcept nogil:
    """From `start`, with the hits' sides as they stand. It makes the steps."""
    cdef HelixState state = trajectory.start, trial
    cdef StrawHit* hit
    cdef Step* step = NULL
    cdef double length, path = 0, flight = 0, curvature = 0
    cdef int at, piece, pieces, spare
    trajectory.n_steps = 0
    for at in range(trajectory.n_hits):
        hit = &trajectory.hits[at]
        hit.gap = path_to(&state.helix, &hit.straw, hit.gap)
        spare = min(MAX_STEPS - trajectory.n_steps - (trajectory.n_hits - at), STEPS_PER_GAP)
        pieces = 1 + <int>(fabs(hit.gap) / LONGEST_STEP) if fabs(hit.gap) < spare else 1 + spare
        for piece in range(pieces):
            length = hit.gap / pieces
            if 0 < piece == pieces - 1:
                length = path_to(&state.helix, &hit.straw, length)
            step = &trajectory.steps[trajectory.n_steps]
            trajectory.n_steps += 1
            # A particle has met nothing on its way from a perigee that lies after its first hit.
            flight += advance(step, &state, model, trajectory, length, at > 0 or hit.gap > 0)
            path += length
        measure(step, hit, &state.helix, model, hit.time - trajectory.t0 - flight)
        if fabs(step.residual) > 2 * model.tube_radius and pieces <= spare:
            # So far off, the hit is not linear: turn first, and meet it again.
            trial = state
            turn_towards(step, hit, &trial, model)
            state.helix = trial.helix
            length = path_to(&state.helix, &hit.straw, 0)
            step += 1
            trajectory.n_steps += 1
            advance(step, &state, model, trajectory, length, False)
            measure(step, hit, &state.helix, model, hit.time - trajectory.t0 - flight)
        step.hit, hit.path = at, path
        turn_towards(step, hit, &state, model)
        curvature += state.helix.curvature
        if at == trajectory.n_hits // 2:
            trajectory.middle = state.helix
    trajectory.end = state
    trajectory.mean_curvature = curvature / trajectory.n_hits


cdef void trace_back(Trajectory* trajectory, const FitModel* model) noexcept nogil:
    """Finds the start from the middle. A slow particle's lies far off the helix there."""
    cdef HelixState state
    cdef Step* step = trajectory.steps
    cdef double path = 0, length
    cdef int at, piece
    memset(&state, 0, sizeof(HelixState))
    state.helix = trajectory.middle
    for at in range(1, trajectory.n_hits // 2 + 1):
        path -= trajectory.hits[at].gap
    for piece in range(PIECES_BACK, 0, -1):
        length = path_to(&state.helix, &trajectory.hits[0].straw, path) / piece
        advance(step, &state, model, trajectory, length, True)
        path = length * (piece - 1)
    trajectory.hits[0].gap = 0
    for piece in range(2 * PIECES_BACK, 0, -1):
        length = place_of(&state.helix, 0, 0).path / piece
        advance(step, &state, model, trajectory, length, length < 0)
        trajectory.hits[0].gap -= length
    trajectory.start.helix = state.helix


cdef double path_to(const Helix* helix, const Straw* straw, double guess) noexcept nogil:
    """To the closest approach to a wire, on the turn that `guess` lies in."""
    cdef double z, path = guess
    cdef int rounds = 2 if straw.slope_x != 0 or straw.slope_y != 0 else 1
    for _ in range(rounds):
        z = helix.z + helix.slope * path
        path = place_of(helix, straw.x + straw.slope_x * z, straw.y + straw.slope_y * z).path
        if fabs(helix.curvature * (path - guess)) > M_PI:
            path += copysign(2 * M_PI / helix.curvature, guess - path)
    return path


cdef double advance(
    Step* step, HelixState* state, const FitModel* model, const Trajectory* trajectory, double path,
    bint has_material,
) noexcept nogil:
    """Returns the time of flight."""
    cdef Helix* helix = &state.helix
    helix.slope = min(max(helix.slope, -STEEPEST), STEEPEST)
    cdef Helix before = helix[0]
    cdef Arc arc = move(helix, path)
    cdef double k = helix.curvature, slope = helix.slope, stretch = 1 + slope * slope
    cdef double length = path * sqrt(stretch)
    cdef Thickness thickness = Thickness(0, 0)
    if has_material:
        thickness = thickness_between(&model.material, &before, helix, length)
    cdef double layer = LAYER * fabs(thickness.radiation) / (fabs(path) + 1e-9)
    cdef double momentum = momentum_of(model, k, slope)
    cdef Effects effects = effects_of(thickness, layer, momentum, trajectory.mass)
    effects.scattering *= trajectory.roughness
    effects.straggling *= trajectory.roughness
    # The loss goes with the inverse of the momentum to about this power.
    cdef double power = 3.7 - 2.7 * effects.beta_squared
    cdef double loss = min(max(effects.loss, -MOST_LOSS), MOST_LOSS)
    loss += 0.5 * (power - 1) * loss * loss
    helix.curvature = min(max(k / (1 - loss), -1.0), 1.0)
    cdef double by_curvature = (1 + (power - 1) * loss) / (1 - loss) ** 2
    cdef double forwards[N_PARAMETERS][N_PARAMETERS]
    cdef int i, j
    set_jacobian(forwards, helix, path, arc)
    forwards[2][2] = by_curvature
    set_jacobian(step.backwards, helix, -path, Arc(-arc.ahead, arc.bend, arc.cosine))
    for i in range(<int>N_PARAMETERS):
        step.backwards[i][2] /= by_curvature
        step.correction[i] = 0
    step.hit = NO_HIT
    set_noise(step.noise, helix, path, &effects)
    carry_covariance(forwards, state.covariance)
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] += step.noise[i][j]
    return length / (CM_PER_NS * sqrt(effects.beta_squared))


cdef inline void set_jacobian(
    double (*jacobian)[N_PARAMETERS], const Helix* helix, double path, Arc arc
) noexcept nogil:
    """A track inside the bend takes a shorter path, and so gains less z."""
    cdef double k = helix.curvature, lag = -helix.slope * k
    jacobian[0] = [arc.cosine, arc.ahead, arc.bend, 0, 0]
    jacobian[1] = [-k * k * arc.ahead, arc.cosine, arc.ahead, 0, 0]
    jacobian[2] = [0, 0, 1, 0, 0]
    jacobian[3] = [lag * arc.ahead, lag * arc.bend, lag * arc.bend * path / 3, 1, path]
    jacobian[4] = [0, 0, 0, 0, 1]


cdef inline void set_noise(
    double (*noise)[N_PARAMETERS], const Helix* helix, double path, const Effects* effects
) noexcept nogil:
    """Of material spread evenly over the step. A change of slope changes pT, and the curvature."""
    cdef double stretch = 1 + helix.slope * helix.slope, half = path / 2, third = path * path / 3
    cdef double angle = effects.scattering * stretch, slope = angle * stretch
    cdef double coupling = helix.curvature * helix.slope / stretch, mixed = coupling * slope
    cdef double straggling = effects.straggling * helix.curvature * helix.curvature
    noise[0] = [angle * third, angle * half, 0, 0, 0]
    noise[1] = [angle * half, angle, 0, 0, 0]
    noise[2] = [0, 0, coupling * mixed + straggling, mixed * half, mixed]
    noise[3] = [0, 0, mixed * half, slope * third, slope * half]
    noise[4] = [0, 0, mixed, slope * half, slope]


cdef void carry_covariance(
    const double (*jacobian)[N_PARAMETERS], double (*covariance)[N_PARAMETERS]
) noexcept nogil:
    cdef double product[N_PARAMETERS][N_PARAMETERS]
    cdef double summed
    cdef int i, j, k
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            summed = 0
            for k in range(<int>N_PARAMETERS):
                summed += jacobian[i][k] * covariance[k][j]
            product[i][j] = summed
    for i in range(<int>N_PARAMETERS):
        for j in range(i + 1):
            summed = 0
            for k in range(<int>N_PARAMETERS):
                summed += product[i][k] * jacobian[j][k]
            covariance[i][j] = covariance[j][i] = summed


cdef void measure(
    Step* step, StrawHit* hit, const Helix* helix, const FitModel* model, double drift
) noexcept nogil:
    """A drift radius is at right angles to track and wire, so in x-y it may be a little longer."""
    cdef const Straw* straw = &hit.straw
    cdef double ahead = straw.slope_x * helix.tx + straw.slope_y * helix.ty
    cdef double left = straw.slope_y * helix.tx - straw.slope_x * helix.ty
    cdef double stretch = 1 + helix.slope * helix.slope, upright = 1 - helix.slope * ahead
    cdef double normal = sqrt(upright * upright + left * left * stretch)
    cdef double scale = normal / max(fabs(upright), 0.1), radius = hit.isochrone
    step.residual = (
        (straw.y + straw.slope_y * helix.z - helix.y) * helix.tx
        - (straw.x + straw.slope_x * helix.z - helix.x) * helix.ty
    )
    step.by_z, step.drift_speed = -left, 0
    hit.sine = normal / sqrt(stretch)
    if EARLIEST_DRIFT < drift < model.n_drift_radii:
        radius = radius_after(model, drift)
        step.drift_speed = scale / (2 * SPEED_SPAN) * (
            radius_after(model, drift + SPEED_SPAN) - radius_after(model, drift - SPEED_SPAN)
        )
    step.radius = scale * radius if radius < 2 * model.tube_radius else NAN
    step.variance = scale * scale * isochrone_variance(model, radius)
    if isnan(step.radius):
        hit.side = UNKNOWN_SIDE


cdef inline double radius_after(const FitModel* model, double drift) noexcept nogil:
    cdef double place = min(max(drift - 0.5, 0.0), model.n_drift_radii - 1.001)
    cdef int at = <int>place
    cdef const float* radii = model.drift_radii + at
    return model.drift_unit * (radii[0] + (place - at) * (radii[1] - radii[0]))


cdef void turn_towards(
    Step* step, StrawHit* hit, HelixState* state, const FitModel* model
) noexcept nogil:
    cdef Innovation innovation
    cdef double derivatives[N_PARAMETERS]
    cdef double variance = variance_about_wire(model.tube_radius)
    cdef int i
    if hit.side != OFF_TRACK:
        derivatives = [1, 0, 0, step.by_z, 0]
        project(state, derivatives, SLOPE, &innovation)
        innovation.residual = step.residual
        if hit.side != UNKNOWN_SIDE:
            innovation.residual -= hit.side * step.radius
            variance = step.variance
        for i in range(<int>N_PARAMETERS):
            step.correction[i] = (
                innovation.gain[i] * innovation.residual / (innovation.variance + variance)
            )
        kalman_update(state, &innovation, variance)
    hit.passing = state.helix
    hit.residual = step.residual - step.correction[0] - step.by_z * step.correction[3]
