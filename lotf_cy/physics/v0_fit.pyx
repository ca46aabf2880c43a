"""The vertex of two tracks, their mother's mass, and her pointing to the target."""
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport HEIGHT, N_PARAMETERS, SLOPE
from lotf_cy.physics.vertex_fit cimport (
    FittedVertex, Prong, begin_prong, dot, improve_vertex, path_back, set_momentum,
)

cdef const int ROUNDS = 6
cdef const double SETTLED = 0.1  # cm by which a round moves the vertex
cdef const double SAME_MATERIAL = 1.0  # cm; beyond that the tracks are carried there anew
cdef const double SAME_SLOPE = 0.15  # likewise
cdef const double ANY_Z = 1000.0  # standard deviations that say nothing
cdef const double ANY_SLOPE = 1.5
cdef const double HOPELESS = 600.0  # a chi-square

cdef enum:
    N_VALUES = 9

cdef struct Decay:  # the vertex and the two momenta
    double values[N_VALUES]
    double covariance[N_VALUES][N_VALUES]


cdef bint fit_v0(
    V0Fit* fit, const FitModel* model, const HelixState** pair, const double* masses,
    const V0Start* guess, bint pointing,
) noexcept nogil:
    """False if the tracks do not meet, or if they run together so that nothing fixes the vertex."""
    cdef Prong prongs[2]
    cdef FittedVertex vertex
    cdef Decay decay
    cdef double carried_to[3]
    cdef double start[3]
    cdef HelixState flat
    cdef const HelixState* states[2]
    cdef const double* momentum = decay.values + 3 + 3 * guess.without_z
    cdef double slope
    cdef bint is_stale = True
    cdef int turn, at
    states, start = [pair[0], pair[1]], [guess.place[0], guess.place[1], guess.place[2]]
    if guess.without_z >= 0:
        flat, states[guess.without_z] = without_z(pair[guess.without_z][0], guess.slope), &flat
    carried_to = start
    for turn in range(ROUNDS):
        if is_stale or apart(start, carried_to) > SAME_MATERIAL:
            carried_to, is_stale = start, False
            if guess.without_z >= 0:
                flat.helix.z = start[2] - flat.helix.slope * path_back(&flat.helix, start)
            for at in range(2):
                if not begin_prong(&prongs[at], states[at], model, masses[at], start):
                    return False
        vertex.place = start
        if not improve_vertex(&vertex, prongs, 2) >= 0 or not vertex.chi2 < HOPELESS:
            return False
        for at in range(2):
            set_momentum(&prongs[at], model, vertex.place)
        join(&decay, &vertex, prongs)
        fit.vertex_chi2 = vertex.chi2
        fit.pointing_chi2 = point_to_target(&decay, model) if pointing else 0
        if not fit.pointing_chi2 < HOPELESS:
            return False
        if guess.without_z >= 0:
            slope = momentum[2] / sqrt(momentum[0] ** 2 + momentum[1] ** 2)
            if fabs(slope - flat.helix.slope) > SAME_SLOPE * (1 + turn):
                flat.helix.slope, is_stale = slope, True
        if not is_stale and apart(start, decay.values) < SETTLED * (1 + turn) ** 2:
            break
        for at in range(3):  # tracks that nearly touch would swing about their vertex
            start[at] += (decay.values[at] - start[at]) / (1 + (turn > 1))
    for at in range(2):
        fit.paths[at] = path_back(&pair[at].helix, decay.values)
    return set_figures(fit, &decay, masses)


cdef HelixState without_z(HelixState state, double slope) noexcept nogil:
    cdef int i, j
    for i in range(<int>HEIGHT, <int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] = state.covariance[j][i] = 0
    state.covariance[<int>HEIGHT][<int>HEIGHT] = ANY_Z ** 2
    state.covariance[<int>SLOPE][<int>SLOPE], state.helix.slope = ANY_SLOPE ** 2, slope
    return state


cdef inline double apart(const double* a, const double* b) noexcept nogil:
    return sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


cdef void join(Decay* decay, const FittedVertex* vertex, const Prong* prongs) noexcept nogil:
    """The momenta are correlated through the vertex alone."""
    cdef int i, j
    for i in range(N_VALUES):
        decay.values[i] = vertex.place[i] if i < 3 else prongs[i // 3 - 1].momentum[i % 3]
        for j in range(3):
            decay.covariance[i][j] = decay.covariance[j][i] = (
                vertex.covariance[i][j] if i < 3
                else dot(prongs[i // 3 - 1].by_vertex[i % 3], vertex.covariance[j])
            )
        for j in range(3, i + 1):
            decay.covariance[i][j] = decay.covariance[j][i] = dot(
                decay.covariance[i], prongs[j // 3 - 1].by_vertex[j % 3]
            ) + (prongs[i // 3 - 1].covariance[i % 3][j % 3] if i // 3 == j // 3 else 0)


cdef double variance_of(const Decay* decay, const double* derivatives, double* gain) noexcept nogil:
    cdef double variance = 0
    cdef int i, j
    for i in range(N_VALUES):
        gain[i] = 0
    for j in range(N_VALUES):
        for i in range(N_VALUES):
            gain[i] += derivatives[j] * decay.covariance[j][i]
    for i in range(N_VALUES):
        variance += derivatives[i] * gain[i]
    return variance


cdef inline double set_direction(double* direction, const Decay* decay) noexcept nogil:
    """The mother's. Gives her momentum."""
    cdef int i
    for i in range(3):
        direction[i] = decay.values[3 + i] + decay.values[6 + i]
    cdef double momentum = sqrt(dot(direction, direction))
    for i in range(3):
        direction[i] /= momentum
    return momentum


cdef double point_to_target(Decay* decay, const FitModel* model) noexcept nogil:
    """Her line of flight meets the interaction point, in both directions across it."""
    cdef double along[3]
    cdef double across[2][3]
    cdef double derivatives[N_VALUES]
    cdef double gain[N_VALUES]
    cdef double miss, weight, chi2 = 0, momentum = set_direction(along, decay)
    cdef double lever = dot(decay.values, along) / momentum
    cdef double sine = sqrt(along[0] ** 2 + along[1] ** 2)
    cdef int way, i, j
    across[0] = [-along[1] / sine if sine else 1, along[0] / sine if sine else 0, 0]
    across[1] = [-along[2] * across[0][1], along[2] * across[0][0], sine]
    for way in range(2):
        miss = 0
        for i in range(N_VALUES):
            derivatives[i] = across[way][i % 3] * (1 if i < 3 else -lever)
            miss += derivatives[i] * decay.values[i]
        weight = 1 / (
            variance_of(decay, derivatives, gain) + model.origin_size ** 2
            + (model.origin_length ** 2 - model.origin_size ** 2) * across[way][2] ** 2
        )
        chi2 += fabs(weight) * miss * miss
        for i in range(N_VALUES):
            decay.values[i] -= weight * miss * gain[i]
            for j in range(N_VALUES):
                decay.covariance[i][j] -= weight * gain[i] * gain[j]
    return chi2


cdef bint set_figures(V0Fit* fit, const Decay* decay, const double* masses) noexcept nogil:
    cdef double energies[2]
    cdef double along[3]
    cdef double derivatives[N_VALUES]
    cdef double gain[N_VALUES]
    cdef double errors = 0, momentum = set_direction(along, decay)
    cdef int i
    for i in range(2):
        energies[i] = sqrt(masses[i] ** 2 + dot(decay.values + 3 + 3 * i, decay.values + 3 + 3 * i))
    cdef double energy = energies[0] + energies[1], mass = sqrt(energy ** 2 - momentum ** 2)
    for i in range(N_VALUES):
        fit.values[i], fit.errors[i] = decay.values[i], sqrt(decay.covariance[i][i])
        derivatives[i] = 0 if i < 3 else (
            energy * decay.values[i] / energies[i // 3 - 1] - momentum * along[i % 3]
        ) / mass
        errors += fit.errors[i]
    fit.values[N_VALUES], fit.errors[N_VALUES] = mass, sqrt(variance_of(decay, derivatives, gain))
    for i in range(N_VALUES):
        derivatives[i] = along[i] if i < 3 else 0
    fit.flight = dot(decay.values, along)
    fit.flight_error = sqrt(variance_of(decay, derivatives, gain))
    return errors + fit.errors[N_VALUES] + fit.flight_error < 1e3
