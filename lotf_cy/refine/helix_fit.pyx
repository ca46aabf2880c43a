"""The least-squares helix through a sketch's wires, axial and skewed together."""
from libc.math cimport INFINITY, M_PI, copysign, fabs

from lotf_cy.refine.helix cimport (
    HEIGHT, N_PARAMETERS, Helix, Measurement, Place, State, absorb, correct, place_of, predict,
)
from lotf_cy.refine.quad cimport (
    Quad, if_less, load, quad_abs, quad_max, quad_min, quad_sqrt, splat, store, total,
)
from lotf_cy.refine.workbench cimport Sketch, Tuning

cdef const double END_WEIGHT = 0.0054  # of z beyond the end of a wire, against a residual in x-y
cdef const double CURVATURE_SPREAD = 0.06  # 1/cm; the priors are wide, and widen with the fit
cdef const double CURVATURE_SPREAD_GROWTH = 0.45
cdef const double TYPICAL_Z = 17.0
cdef const double Z_SPREAD = 75.0
cdef const double TYPICAL_SLOPE = 1.1  # dz/dpath outwards: most tracks go forward
cdef const double SLOPE_SPREAD = 1.5
cdef const double CONVERGED = 8.0  # chi-square that the last step may gain for each hit,
cdef const double HOPELESS = 10.0  # or for each unit that remains
cdef const double ORIGIN_SIZE = 0.1  # of the interaction region in x-y
cdef const double ORIGIN_LENGTH = 0.67
cdef const double ORIGIN_SCATTER = 0.4  # cm for each radian turned on the way out


cdef void measure(Sketch* sketch) noexcept nogil:
    """place_of for every wire, each taken at the z of the path it had before."""
    cdef const Helix* helix = &sketch.state.helix
    cdef Quad k = splat(helix.k), tx = splat(helix.tx), ty = splat(helix.ty)
    cdef Quad x = splat(helix.x), y = splat(helix.y)
    cdef Quad z0 = splat(helix.z), slope = splat(helix.slope), one = splat(1)
    cdef Quad half_turn = splat(M_PI / max(fabs(helix.k), 1e-6))
    cdef Quad z, slope_x, slope_y, dx, dy, u, v, w, ku, radius, scale, half, t, ratio, path
    cdef Quad radius_squared = half_turn * half_turn * splat(1 / M_PI ** 2)
    cdef Quad beyond, overshoot = splat(0)
    cdef Py_ssize_t at
    pad(sketch)
    for at in range(0, sketch.count, 4):
        z = z0 + slope * load(&sketch.path[at])
        beyond = z - quad_min(quad_max(z, load(&sketch.z_min[at])), load(&sketch.z_max[at]))
        store(&sketch.beyond[at], beyond)
        overshoot += beyond * beyond
        slope_x = load(&sketch.slope_x[at])
        slope_y = load(&sketch.slope_y[at])
        dx = load(&sketch.x[at]) + slope_x * z - x
        dy = load(&sketch.y[at]) + slope_y * z - y
        u = dx * tx + dy * ty
        v = dy * tx - dx * ty
        w = one - k * v
        ku = k * u
        radius = quad_sqrt(w * w + ku * ku) + splat(1e-5)
        store(&sketch.left[at], (v + v - ku * u - k * v * v) / (one + radius))
        # Past a quarter turn the path is counted back from the half turn.
        half = u / (radius + quad_abs(w))
        t = k * half
        t = t * t
        ratio = splat(2) + t * (
            splat(-0.6654) + t * (splat(0.37764) + t * (splat(-0.19216) + t * splat(0.050716)))
        )
        path = half * ratio
        store(
            &sketch.path[at],
            if_less(w, splat(0), if_less(u, splat(0), -half_turn, half_turn) - path, path),
        )
        scale = one / radius
        w = w * scale
        u = u * scale
        store(&sketch.cosine[at], w)
        store(&sketch.ahead[at], u)
        store(&sketch.bend[at], if_less(w, splat(0), (one - w) * radius_squared, half * u))
        store(
            &sketch.stereo[at],
            k * u * (slope_x * tx + slope_y * ty) - w * (slope_y * tx - slope_x * ty),
        )
    sketch.any_beyond = total(overshoot) > 0


cdef inline void pad(Sketch* sketch) noexcept nogil:
    cdef int at = sketch.count
    store(&sketch.x[at], splat(sketch.state.helix.x))
    store(&sketch.y[at], splat(sketch.state.helix.y))
    store(&sketch.slope_x[at], splat(0))
    store(&sketch.slope_y[at], splat(0))
    store(&sketch.z_min[at], splat(-INFINITY))
    store(&sketch.z_max[at], splat(INFINITY))
    store(&sketch.weight[at], splat(0))
    store(&sketch.path[at], splat(0))
    store(&sketch.target[at], splat(0))


cdef inline void sum_products(
    const Sketch* sketch, int first, int stop, double (*matrix)[N_PARAMETERS + 1]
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
    for at in range(0, sketch.count, 4):
        row[0] = load(&sketch.cosine[at])
        row[1] = load(&sketch.ahead[at])
        row[2] = load(&sketch.bend[at])
        row[3] = load(&sketch.stereo[at])
        row[4] = row[3] * load(&sketch.path[at])
        row[5] = load(&sketch.left[at]) - load(&sketch.target[at])
        for i in range(first, stop):
            weighted = load(&sketch.weight[at]) * row[i]
            for j in range(i, N_PARAMETERS + 1):
                sums[i][j] += weighted * row[j]
    for i in range(first, stop):
        for j in range(i, N_PARAMETERS + 1):
            matrix[i][j] = total(sums[i][j])


cdef inline void normal_equations(
    const Sketch* sketch, double (*sums)[N_PARAMETERS + 1]
) noexcept nogil:
    """The weighted products of the five derivatives and the residual, summed over the hits.

    A hit whose z is off the end of its wire also pulls z back.
    """
    cdef Quad weight, path, beyond
    cdef Quad zz = splat(0), zs = zz, ss = zz, z_pull = zz, slope_pull = zz
    cdef Py_ssize_t at
    sum_products(sketch, 0, 2, sums)
    sum_products(sketch, 2, N_PARAMETERS + 1, sums)
    if not sketch.any_beyond:
        return
    for at in range(0, sketch.count, 4):
        path, beyond = load(&sketch.path[at]), load(&sketch.beyond[at])
        weight = if_less(splat(0), quad_abs(beyond), load(&sketch.weight[at]), splat(0))
        zz += weight
        z_pull += weight * beyond
        weight *= path
        zs += weight
        ss += weight * path
        slope_pull += weight * beyond
    sums[3][3] += END_WEIGHT * total(zz)
    sums[3][4] += END_WEIGHT * total(zs)
    sums[4][4] += END_WEIGHT * total(ss)
    sums[3][5] -= END_WEIGHT * total(z_pull)
    sums[4][5] -= END_WEIGHT * total(slope_pull)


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
    const Helix* helix, double variance, double (*sums)[N_PARAMETERS + 1]
) noexcept nogil:
    """Weak beliefs that keep the curvature and z defined where the hits do not."""
    cdef double weight = variance / (CURVATURE_SPREAD ** 2 + CURVATURE_SPREAD_GROWTH * helix.k ** 2)
    sums[2][2] += weight
    sums[2][5] -= weight * helix.k
    weight = variance / Z_SPREAD ** 2
    sums[3][3] += weight
    sums[3][5] += weight * (TYPICAL_Z - helix.z)
    weight = variance / SLOPE_SPREAD ** 2
    sums[4][4] += weight
    sums[4][5] += weight * (
        copysign(TYPICAL_SLOPE, helix.x * helix.tx + helix.y * helix.ty) - helix.slope
    )


cdef bint fit(Sketch* sketch, double variance, int rounds) noexcept nogil:
    """Gauss-Newton steps from the sketch's helix; a hit of weight 1 has this `variance`.

    False if it breaks down.
    """
    cdef State* state = &sketch.state
    cdef double sums[N_PARAMETERS + 1][N_PARAMETERS + 1]
    cdef double change[N_PARAMETERS]
    cdef double gained, pull, precision = 1 / variance
    cdef int i, j
    for _ in range(rounds):
        measure(sketch)
        normal_equations(sketch, sums)
        add_priors(&state.helix, variance, sums)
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
        sketch.chi2 = max(sums[5][5] - gained, 0.0) * precision
        if gained * precision < max(CONVERGED * sketch.count, HOPELESS * sketch.chi2):
            break
    return True


cdef bint pull_to_origin(Sketch* sketch, const Tuning* tuning, double cut) noexcept nogil:
    """Adds the interaction point to a helix whose chi-square against it is below `cut`."""
    cdef State* state = &sketch.state
    cdef Place place = place_of(&state.helix, 0, 0)
    cdef Measurement across, along
    cdef double derivatives[N_PARAMETERS]
    cdef double turn = fabs(state.helix.k * place.path), path = place.path, other_way
    cdef double noise = ORIGIN_SIZE ** 2 + (ORIGIN_SCATTER * turn) ** 2
    cdef double z_noise = ORIGIN_LENGTH ** 2 * (1 + turn * turn)
    if turn > 2.4:  # the origin is about as near either way round, so z decides
        other_way = path * (1 - 2 * M_PI / turn)
        if fabs(state.helix.z + state.helix.slope * other_way) < fabs(
            state.helix.z + state.helix.slope * path
        ):
            path = other_way
    sketch.origin_path = path
    derivatives = [place.arc.cosine, place.arc.ahead, place.arc.bend, 0, 0]
    predict(state, derivatives, HEIGHT, &across)
    across.residual = place.left
    sketch.origin_chi2 = place.left * place.left / (across.variance + noise)
    if not (tuning.use_origin and sketch.origin_chi2 < cut):
        sketch.origin_chi2 = INFINITY
        return False
    cdef State pulled = state[0]
    absorb(&pulled, &across, noise)
    derivatives = [0, 0, 0, 1, path]
    predict(&pulled, derivatives, N_PARAMETERS, &along)
    along.residual = -(pulled.helix.z + pulled.helix.slope * path)
    sketch.origin_chi2 += along.residual * along.residual / (along.variance + z_noise)
    if not sketch.origin_chi2 < cut:
        return False
    absorb(&pulled, &along, z_noise)
    state[0] = pulled
    return True
