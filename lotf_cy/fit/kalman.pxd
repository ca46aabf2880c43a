# The Kalman filter: how a helix's errors travel, and how a measurement corrects it. The follower
# and the search for sides have forms of their own, in lanes of single precision.
from lotf_cy.fit.helix cimport N_PARAMETERS, Arc, Helix, HelixState, correct, move

cdef struct Jacobian:  # of a step
    double path
    Arc arc
    double by_curvature  # how the curvature at its end depends on that at its start
    double lean  # slope times curvature: a track inside the bend gains less z

cdef struct Innovation:  # a measurement against the helix's prediction
    double residual
    double variance  # of the prediction
    double gain[N_PARAMETERS]  # the covariance times the derivatives


cdef inline void carry(
    const Jacobian* step, const Helix* helix, double* vector, int stride
) noexcept nogil:
    """A deviation, to the `helix` at the step's end."""
    cdef double k = helix.curvature, offset = vector[0], angle = vector[stride]
    cdef double curvature = vector[2 * stride]
    cdef Arc arc = step.arc
    vector[0] = arc.cosine * offset + arc.ahead * angle + arc.bend * curvature
    vector[stride] = -k * k * arc.ahead * offset + arc.cosine * angle + arc.ahead * curvature
    vector[2 * stride] = step.by_curvature * curvature
    vector[3 * stride] += step.path * vector[4 * stride] - step.lean * (
        arc.ahead * offset + arc.bend * (angle + step.path * (1.0 / 3) * curvature)
    )


cdef inline void carry_back(
    const Jacobian* step, double k, double* vector, int stride
) noexcept nogil:
    """The transpose of `carry`, for a step that ends with the curvature `k`."""
    cdef double offset = vector[0], angle = vector[stride], lean = step.lean * vector[3 * stride]
    cdef Arc arc = step.arc
    vector[0] = arc.cosine * offset - arc.ahead * (k * k * angle + lean)
    vector[stride] = arc.ahead * offset + arc.cosine * angle - arc.bend * lean
    vector[2 * stride] = step.by_curvature * vector[2 * stride] + arc.ahead * angle + arc.bend * (
        offset - step.path * (1.0 / 3) * lean
    )
    vector[4 * stride] += step.path * vector[3 * stride]


cdef inline void carry_covariance(const Jacobian* step, HelixState* state) noexcept nogil:
    """It keeps one triangle, so the compiler drops the work for the other."""
    cdef HelixState copy = state[0]
    cdef Jacobian jacobian = step[0]
    cdef double* entries = copy.covariance[0]
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        carry(&jacobian, &copy.helix, entries + i, N_PARAMETERS)
    for i in range(<int>N_PARAMETERS):
        carry(&jacobian, &copy.helix, entries + i * N_PARAMETERS, 1)
        for j in range(i + 1):
            state.covariance[i][j] = state.covariance[j][i] = copy.covariance[i][j]


cdef inline Jacobian transport(HelixState* state, double path) noexcept nogil:
    """Moves the helix's point through a vacuum, and the covariance with it."""
    cdef Jacobian step = Jacobian(path, move(&state.helix, path), 1, 0)
    carry_covariance(&step, state)
    return step


cdef inline void inflate(HelixState* state, double factor) noexcept nogil:
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] *= factor


cdef inline void project(
    const HelixState* state, const double* derivatives, int count, Innovation* innovation
) noexcept nogil:
    """For a measurement that depends on the first `count` parameters."""
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        innovation.gain[i] = derivatives[0] * state.covariance[0][i]
    for j in range(1, count):
        for i in range(<int>N_PARAMETERS):
            innovation.gain[i] += derivatives[j] * state.covariance[j][i]
    innovation.variance = derivatives[0] * innovation.gain[0]
    for i in range(1, count):
        innovation.variance += derivatives[i] * innovation.gain[i]


cdef inline double absorb(
    HelixState* state, const Innovation* innovation, double noise
) noexcept nogil:
    """Narrows the covariance by a measurement whose own variance is `noise`. Gives its weight."""
    cdef double weight = 1 / (innovation.variance + noise)
    cdef Innovation copy = innovation[0]  # which the stores below cannot change
    cdef int i, j
    for i in range(<int>N_PARAMETERS):
        for j in range(<int>N_PARAMETERS):
            state.covariance[i][j] -= weight * (copy.gain[i] * copy.gain[j])
    return weight


cdef inline void kalman_update(
    HelixState* state, const Innovation* innovation, double noise
) noexcept nogil:
    cdef double weight = absorb(state, innovation, noise)
    cdef double change[N_PARAMETERS]
    cdef int i
    for i in range(<int>N_PARAMETERS):
        change[i] = weight * innovation.gain[i] * innovation.residual
    correct(&state.helix, change)
