"""Fits one point to any number of helices, and their momenta there.

The method is the full fit of P. Billoir and S. Qian, Nucl. Instrum. Meth. A 311 (1992) 139. Each
track's momentum is eliminated, so that only a 3 x 3 matrix is inverted.
"""
from libc.math cimport M_PI, NAN, copysign, fabs, sqrt
from libc.string cimport memset

from lotf_cy.fit.helix cimport ANGLE, CURVATURE, HEIGHT, OFFSET, SLOPE, Place, place_of, rotate
from lotf_cy.fit.kalman cimport transport
from lotf_cy.fitter.trajectory cimport Step, propagate, take_step

cdef const double ANYWHERE = 100.0  # cm; it keeps the fit defined along tracks that run together
cdef const double LONGEST_MOVE = 10.0  # cm in one round
cdef const double STRAIGHT = 1e-5  # 1/cm
cdef const double OVERLAP = 6.0  # cm by which a track may begin before its vertex
cdef const double STEP = 4.0  # cm
cdef const double FURTHEST = 200.0
cdef int FREE[3]
FREE[:] = [ANGLE, CURVATURE, SLOPE]


cdef int crossings_of(
    const Helix* a, const Helix* b, double gap, double (*places)[2]
) noexcept nogil:
    """Where their circles cross, or else where they come nearest, if that is within `gap`."""
    cdef double ra = 1 / copysign(max(fabs(a.curvature), STRAIGHT), a.curvature)
    cdef double rb = 1 / copysign(max(fabs(b.curvature), STRAIGHT), b.curvature)
    cdef double x = a.x - ra * a.ty, y = a.y + ra * a.tx
    cdef double dx = b.x - rb * b.ty - x, dy = b.y + rb * b.tx - y, apart = sqrt(dx * dx + dy * dy)
    ra, rb = fabs(ra), fabs(rb)
    cdef double outside = apart - ra - rb, inside = fabs(ra - rb) - apart
    if not (apart > 1e-6 and outside < gap and inside < gap):
        return 0
    cdef double along = (apart * apart + ra * ra - rb * rb) / (2 * apart)
    cdef double across = sqrt(max(ra * ra - along * along, 0.0))
    if outside > 0:
        along = ra + outside / 2
    elif inside > 0:
        along = ra - inside / 2 if ra > rb else -ra - inside / 2
    dx, dy = dx / apart, dy / apart
    places[0] = [x + along * dx - across * dy, y + along * dy + across * dx]
    places[1] = [x + along * dx + across * dy, y + along * dy - across * dx]
    return 1 + (across > 0)


cdef double path_back(const Helix* helix, const double* place) noexcept nogil:
    """From a track's first hit to a vertex, which lies up to a turn before it."""
    cdef double path = place_of(helix, place[0], place[1]).path
    cdef double turn = 2 * M_PI / max(fabs(helix.curvature), STRAIGHT)
    return path - turn if path > OVERLAP and turn < FURTHEST else path


cdef bint begin_prong(
    Prong* prong, const HelixState* state, const FitModel* model, double mass, const double* place
) noexcept nogil:
    """Carries a state through the material to where it passes a place. False if it does not."""
    cdef double path = path_back(&state.helix, place)
    cdef Step step
    if not fabs(path) < FURTHEST:
        return False
    cdef int steps = 1 + <int>(fabs(path) * max(1 / STEP, 2 * fabs(state.helix.curvature)))
    prong.state, prong.change = state[0], [0, 0, 0]
    while steps:
        step = take_step(&prong.state.helix, model, mass, path / steps)
        propagate(&prong.state, &step)
        path, steps = path - path / steps, steps - 1
        if fabs(path * prong.state.helix.curvature) < 2:  # the loss has changed the way
            path = place_of(&prong.state.helix, place[0], place[1]).path
    return True


cdef double improve_vertex(FittedVertex* vertex, Prong* prongs, int count) noexcept nogil:
    """One round, from its place. Gives the square of how far it moved, or NaN if it fails."""
    cdef double information[3][3]
    cdef double pull[3]
    cdef double step[3]
    cdef double weighted, moved = 0
    cdef Prong* prong
    cdef int at, i, j, k
    memset(information, 0, sizeof(information))
    for i in range(3):
        information[i][i], pull[i] = 1 / ANYWHERE ** 2, 0
    for at in range(count):
        prong = &prongs[at]
        if not linearise_prong(prong, vertex.place):
            return NAN
        for k in range(2):
            for i in range(3):
                weighted = (
                    prong.weight[k][0] * prong.derivatives[0][i]
                    + prong.weight[k][1] * prong.derivatives[1][i]
                )
                pull[i] -= weighted * prong.miss[k]
                for j in range(3):
                    information[i][j] += weighted * prong.derivatives[k][j]
    if not invert(information, vertex.covariance):
        return NAN
    for i in range(3):
        step[i] = dot(vertex.covariance[i], pull)
        moved += step[i] * step[i]
    for i in range(3):
        step[i] *= min(1.0, LONGEST_MOVE / sqrt(moved + 1e-30))
        vertex.place[i] += step[i]
    vertex.chi2 = 0
    for at in range(count):
        prong = &prongs[at]
        for k in range(2):
            prong.miss[k] += dot(prong.derivatives[k], step)
        for i in range(3):
            prong.change[i] = prong.gain[i][0] * prong.miss[0] + prong.gain[i][1] * prong.miss[1]
        vertex.chi2 += chi2_of(prong)
    return moved


cdef inline bint linearise_prong(Prong* prong, const double* place) noexcept nogil:
    cdef HelixState* state = &prong.state
    cdef const Helix* helix = &state.helix
    cdef Place nearest = place_of(helix, place[0], place[1])
    cdef double turn = prong.change[0], slope = helix.slope + prong.change[2]
    cdef int i, k
    transport(state, nearest.path)
    cdef double across = state.covariance[<int>OFFSET][<int>OFFSET]
    cdef double along = state.covariance[<int>HEIGHT][<int>HEIGHT]
    cdef double mixed = state.covariance[<int>OFFSET][<int>HEIGHT]
    cdef double determinant = across * along - mixed * mixed
    prong.weight[0] = [along / determinant, -mixed / determinant]
    prong.weight[1] = [-mixed / determinant, across / determinant]
    prong.derivatives[0] = [-helix.ty - turn * helix.tx, helix.tx - turn * helix.ty, 0]
    prong.derivatives[1] = [-slope * helix.tx, -slope * helix.ty, 1]
    cdef double x = place[0] - helix.x, y = place[1] - helix.y
    for k in range(2):
        prong.miss[k] = prong.derivatives[k][0] * x + prong.derivatives[k][1] * y
        for i in range(3):
            prong.gain[i][k] = (
                state.covariance[FREE[i]][<int>OFFSET] * prong.weight[0][k]
                + state.covariance[FREE[i]][<int>HEIGHT] * prong.weight[1][k]
            )
    prong.miss[1] += place[2] - helix.z
    return determinant > 0 and across > 0


cdef inline bint invert(const double (*matrix)[3], double (*inverse)[3]) noexcept nogil:
    """A symmetric one, by its cofactors. False unless it is positive."""
    cdef int i, j
    for i in range(3):
        for j in range(3):
            inverse[i][j] = (
                matrix[(i + 1) % 3][(j + 1) % 3] * matrix[(i + 2) % 3][(j + 2) % 3]
                - matrix[(i + 1) % 3][(j + 2) % 3] * matrix[(i + 2) % 3][(j + 1) % 3]
            )
    cdef double determinant = dot(matrix[0], inverse[0])
    for i in range(3):
        for j in range(3):
            inverse[i][j] /= determinant
    return determinant > 0 and min(inverse[0][0], inverse[1][1], inverse[2][2]) > 0


cdef double chi2_of(const Prong* prong) noexcept nogil:
    cdef double a = prong.miss[0], b = prong.miss[1]
    return a * (a * prong.weight[0][0] + 2 * b * prong.weight[0][1]) + b * b * prong.weight[1][1]


cdef double chi2_against_others(const Prong* prong, const FittedVertex* vertex) noexcept nogil:
    """Of two tracks, the other fixes only one direction, so a sliver of the errors is left in."""
    cdef double left[2][2]
    cdef double a = prong.miss[0], b = prong.miss[1]
    cdef int i, j, k
    for i in range(2):
        for j in range(2):
            left[i][j] = 1.0001 * prong.state.covariance[i * <int>HEIGHT][j * <int>HEIGHT]
            for k in range(3):
                left[i][j] -= prong.derivatives[i][k] * dot(
                    vertex.covariance[k], prong.derivatives[j]
                )
    return fabs(a * (a * left[1][1] - 2 * b * left[0][1]) + b * b * left[0][0]) / (
        fabs(left[0][0] * left[1][1] - left[0][1] * left[0][1]) + 1e-300
    )


cdef void set_momentum(Prong* prong, const FitModel* model, const double* place) noexcept nogil:
    """After a round of the fit, which ended at this place. NaN without a field."""
    cdef Helix helix = prong.state.helix
    cdef double k = helix.curvature + prong.change[1], slope = helix.slope + prong.change[2]
    cdef double ahead = (place[0] - helix.x) * helix.tx + (place[1] - helix.y) * helix.ty
    cdef double turn = min(max(prong.change[0] + k * ahead, -0.7), 0.7)
    cdef double pt = fabs(model.bending / k) if model.bending else NAN
    cdef double by_vertex[3][3]  # as in the Prong, but of angle, curvature and slope; transposed
    cdef double left[3][3]
    cdef double jacobian[3][3]
    cdef double row[3]
    cdef int i, j
    for i in range(3):
        for j in range(3):
            by_vertex[j][i] = (
                prong.gain[i][0] * prong.derivatives[0][j]
                + prong.gain[i][1] * prong.derivatives[1][j]
            )
            left[i][j] = prong.state.covariance[FREE[i]][FREE[j]] - (
                prong.gain[i][0] * prong.state.covariance[<int>OFFSET][FREE[j]]
                + prong.gain[i][1] * prong.state.covariance[<int>HEIGHT][FREE[j]]
            )
    by_vertex[0][0] += k * helix.tx
    by_vertex[1][0] += k * helix.ty
    rotate(&helix, 1 - turn * turn / 2, turn * (1 - turn * turn / 6))
    cdef double* p = prong.momentum
    p[0], p[1], p[2] = pt * helix.tx, pt * helix.ty, pt * slope
    jacobian[0] = [-p[1], -p[0] / k, 0]
    jacobian[1] = [p[0], -p[1] / k, 0]
    jacobian[2] = [0, -p[2] / k, pt]
    for i in range(3):
        for j in range(3):
            row[j] = dot(jacobian[i], left[j])
            prong.by_vertex[i][j] = dot(jacobian[i], by_vertex[j])
        for j in range(3):
            prong.covariance[i][j] = dot(row, jacobian[j])
