"""Which finite wires come close to which, and where."""
import numpy as np

from libc.math cimport fabs, sqrt

from lotf_cy.kernels.records cimport Wire


cdef inline double clamp(double value, double limit) noexcept nogil:
    return min(max(value, -limit), limit)


cdef double closest_approach(const Wire* a, const Wire* b, double* midpoint) noexcept nogil:
    """The least distance of two finite wires. Positions along a wire are z less its centre's."""
    cdef double dx = a.x - b.x, dy = a.y - b.y, dz = a.z - b.z
    cdef double aa = a.slope_x * a.slope_x + a.slope_y * a.slope_y + 1
    cdef double bb = b.slope_x * b.slope_x + b.slope_y * b.slope_y + 1
    cdef double ab = a.slope_x * b.slope_x + a.slope_y * b.slope_y + 1
    cdef double ad = a.slope_x * dx + a.slope_y * dy + dz
    cdef double bd = b.slope_x * dx + b.slope_y * dy + dz
    cdef double skewness = aa * bb - ab * ab
    cdef double on_a = 0, on_b
    if skewness > 1e-10:
        on_a = clamp((ab * bd - bb * ad) / skewness, a.half_z)
    on_b = clamp((ab * on_a + bd) / bb, b.half_z)
    on_a = clamp((ab * on_b - ad) / aa, a.half_z)
    dx += a.slope_x * on_a - b.slope_x * on_b
    dy += a.slope_y * on_a - b.slope_y * on_b
    dz += on_a - on_b
    midpoint[0] = a.x + a.slope_x * on_a - dx / 2
    midpoint[1] = a.y + a.slope_y * on_a - dy / 2
    midpoint[2] = a.z + on_a - dz / 2
    return sqrt(dx * dx + dy * dy + dz * dz)


cdef inline bint lie_apart(const Wire* a, const Wire* b, double reach) noexcept nogil:
    """A quick test in x-y, along y and across b's skew, that spares most exact ones."""
    if fabs(a.y - b.y) > reach + fabs(a.slope_y) * a.half_z + fabs(b.slope_y) * b.half_z:
        return True
    cdef double across = fabs((a.x - b.x) * b.slope_y - (a.y - b.y) * b.slope_x)
    across -= fabs(a.slope_x * b.slope_y - a.slope_y * b.slope_x) * a.half_z
    return across * fabs(across) > reach * reach * (b.slope_x * b.slope_x + b.slope_y * b.slope_y)


def close_pairs(first, second, double reach, Py_ssize_t most, groups=None):
    """Rows (i, j, distance, x, y, z) of the wires first[i] and second[j] that come within `reach`.

    Wires are rows of the struct Wire, and x, y, z is the midpoint of their closest approach.
    With `groups`, only pairs whose i is in a higher group than j. None if there are over `most`.
    """
    order = np.argsort(second[:, 0], kind="stable")
    by_x = np.ascontiguousarray(second[order])
    sweep = np.abs(first[:, 3]) * first[:, 5] + (np.abs(by_x[:, 3]) * by_x[:, 5]).max() + reach
    found = np.empty((most, 6))
    cdef const double[:, ::1] firsts = first, seconds = by_x
    cdef const Py_ssize_t[::1] rows = order
    cdef const Py_ssize_t[::1] starts = np.searchsorted(by_x[:, 0], first[:, 0] - sweep)
    cdef const Py_ssize_t[::1] stops = np.searchsorted(by_x[:, 0], first[:, 0] + sweep, "right")
    cdef double[:, ::1] pairs = found
    cdef bint grouped = groups is not None
    cdef const Py_ssize_t[::1] group = groups
    cdef const Wire* a
    cdef const Wire* b
    cdef Py_ssize_t i, j, count = 0
    cdef double distance
    for i in range(firsts.shape[0]):
        a = <const Wire*>&firsts[i, 0]
        for j in range(starts[i], stops[i]):
            b = <const Wire*>&seconds[j, 0]
            if grouped and group[i] <= group[rows[j]] or lie_apart(a, b, reach):
                continue
            if count == most:
                return None
            distance = closest_approach(a, b, &pairs[count, 3])
            if distance <= reach:
                pairs[count, 0] = i
                pairs[count, 1] = rows[j]
                pairs[count, 2] = distance
                count += 1
    return found[:count]
