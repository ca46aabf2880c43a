"""The least-squares helix through a set of measurements."""
from libc.math cimport copysign

from lotf_cy.fit.helix cimport N_PARAMETERS, Helix, correct
from lotf_cy.fit.measurements cimport linearise
from lotf_cy.fit.quad cimport Quad, if_less, load, quad_abs, splat, total


cdef inline void sum_products(
    const Measurements* hits, int first, int stop, double (*matrix)[N_PARAMETERS + 1]
) noexcept nogil:
    """Some rows of the upper triangle: as many as fit in registers."""
    cdef Quad sums[N_PARAMETERS + 1][N_PARAMETERS + 1]
    cdef Quad row[N_PARAMETERS + 1]
    cdef Quad weighted
    cdef Py_ssize_t at
    cdef int i, j
    for i in range(first, stop):
        for j in range(i, N_PARAMETERS + 1):
            sums[i][j] = splat(0)
    for at in range(0, hits.count, 4):
        row[0] = load(&hits.by_offset[at])
        row[1] = load(&hits.by_angle[at])
        row[2] = load(&hits.by_curvature[at])
        row[3] = load(&hits.by_z[at])
        row[4] = row[3] * load(&hits.path[at])
        row[5] = load(&hits.residual[at]) - load(&hits.target[at])
        for i in range(first, stop):
            weighted = load(&hits.weight[at]) * row[i]
            for j in range(i, N_PARAMETERS + 1):
                sums[i][j] += weighted * row[j]
    for i in range(first, stop):
        for j in range(i, N_PARAMETERS + 1):
            matrix[i][j] = total(sums[i][j])


cdef inline void normal_equations(
    const Measurements* hits, const Constants* tuning, double (*sums)[N_PARAMETERS + 1]
) noexcept nogil:
    """The weighted products of the five derivatives and the residual, summed over the hits.

    A hit whose z is beyond its extent also pulls z back.
    """
    cdef Quad weight, path, beyond
    cdef Quad zz = splat(0), zs = zz, ss = zz, z_pull = zz, slope_pull = zz
    cdef Py_ssize_t at
    sum_products(hits, 0, 2, sums)
    sum_products(hits, 2, N_PARAMETERS + 1, sums)
    if not hits.any_z_excess:
        return
    for at in range(0, hits.count, 4):
        path, beyond = load(&hits.path[at]), load(&hits.z_excess[at])
        weight = if_less(splat(0), quad_abs(beyond), load(&hits.weight[at]), splat(0))
        zz += weight
        z_pull += weight * beyond
        weight *= path
        zs += weight
        ss += weight * path
        slope_pull += weight * beyond
    sums[3][3] += tuning.wires_end_weight * total(zz)
    sums[3][4] += tuning.wires_end_weight * total(zs)
    sums[4][4] += tuning.wires_end_weight * total(ss)
    sums[3][5] -= tuning.wires_end_weight * total(z_pull)
    sums[4][5] -= tuning.wires_end_weight * total(slope_pull)


cdef inline bint invert(
    const double (*m)[N_PARAMETERS + 1], double scale, double (*c)[N_PARAMETERS]
) noexcept nogil:
    """`scale` times the inverse of an upper triangle: the circle's block, then what z adds."""
    cdef double circle[3][3]
    cdef double mixed[2][3]
    cdef int i, j
    circle[0][0] = m[1][1] * m[2][2] - m[1][2] * m[1][2]
    circle[0][1] = m[0][2] * m[1][2] - m[0][1] * m[2][2]
    circle[0][2] = m[0][1] * m[1][2] - m[0][2] * m[1][1]
    circle[1][1] = m[0][0] * m[2][2] - m[0][2] * m[0][2]
    circle[1][2] = m[0][1] * m[0][2] - m[0][0] * m[1][2]
    circle[2][2] = m[0][0] * m[1][1] - m[0][1] * m[0][1]
    cdef double first = m[0][0] * circle[0][0] + m[0][1] * circle[0][1] + m[0][2] * circle[0][2]
    cdef double factor = 1 / first
    for i in range(3):
        for j in range(i, 3):
            circle[j][i] = circle[i][j] = factor * circle[i][j]
    cdef double zz = m[3][3], zs = m[3][4], ss = m[4][4]
    for i in range(3):
        for j in range(2):
            mixed[j][i] = (
                circle[i][0] * m[0][3 + j] + circle[i][1] * m[1][3 + j] + circle[i][2] * m[2][3 + j]
            )
        zz -= m[i][3] * mixed[0][i]
        zs -= m[i][3] * mixed[1][i]
        ss -= m[i][4] * mixed[1][i]
    cdef double second = zz * ss - zs * zs
    factor = scale / second
    c[3][3] = factor * ss
    c[3][4] = c[4][3] = -factor * zs
    c[4][4] = factor * zz
    for i in range(3):
        for j in range(3, 5):
            c[i][j] = c[j][i] = -(mixed[0][i] * c[3][j] + mixed[1][i] * c[4][j])
        for j in range(i + 1):
            c[i][j] = c[j][i] = scale * circle[i][j] - c[i][3] * mixed[0][j] - c[i][4] * mixed[1][j]
    return first > 0 and second > 0 and zz > 0


cdef inline void add_priors(
    const Helix* helix, const Constants* tuning, double variance, double (*sums)[N_PARAMETERS + 1]
) noexcept nogil:
    """Weak beliefs that keep the curvature and z defined where the hits do not."""
    cdef double k = helix.curvature
    cdef double spread = tuning.wires_bend_spread ** 2 + tuning.wires_bend_growth * k ** 2
    cdef double weight = variance / spread
    sums[2][2] += weight
    sums[2][5] -= weight * k
    weight = variance / tuning.wires_z_spread ** 2
    sums[3][3] += weight
    sums[3][5] += weight * (tuning.wires_typical_z - helix.z)
    weight = variance / tuning.wires_slope_spread ** 2
    sums[4][4] += weight
    sums[4][5] += weight * (
        copysign(tuning.wires_typical_slope, helix.x * helix.tx + helix.y * helix.ty) - helix.slope
    )


cdef bint fit_helix(
    Fit* fit, Measurements* hits, const Constants* tuning, int rounds
) noexcept nogil:
    """Gauss-Newton steps from the helix in `fit`. False if it breaks down."""
    cdef HelixState* state = &fit.state
    cdef double sums[N_PARAMETERS + 1][N_PARAMETERS + 1]
    cdef double change[N_PARAMETERS]
    cdef double gained, pull, variance = hits.variance, precision = 1 / variance
    cdef int i, j
    for _ in range(rounds):
        linearise(hits, &state.helix)
        normal_equations(hits, tuning, sums)
        add_priors(&state.helix, tuning, variance, sums)
        if not invert(sums, variance, state.covariance):
            return False
        for i in range(<int>N_PARAMETERS):
            change[i] = 0
        for j in range(<int>N_PARAMETERS):
            pull = sums[j][5] * precision
            for i in range(<int>N_PARAMETERS):
                change[i] += state.covariance[j][i] * pull
        gained = 0
        for i in range(<int>N_PARAMETERS):
            gained += change[i] * sums[i][5]
        if not gained < 1e6:
            return False
        correct(&state.helix, change)
        fit.chi2 = max(sums[5][5] - gained, 0.0) * precision
        gained *= precision
        if gained < max(tuning.wires_converged * hits.count, tuning.wires_hopeless * fit.chi2):
            break
    return True
