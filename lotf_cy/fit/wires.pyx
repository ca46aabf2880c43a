"""Wires as measurements. A skewed one moves sideways with z, so it measures both."""
from libc.math cimport INFINITY, M_PI, fabs

from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.quad cimport (
    Quad, if_less, load, quad_abs, quad_max, quad_min, quad_sqrt, splat, store, total,
)


cdef void measure_wires(Measurements* hits, Wires* wires, double variance) noexcept nogil:
    """Makes `hits` the measurements of these wires, of which there are none yet."""
    hits.linearise = linearise_wires
    hits.source, hits.variance = wires, variance
    hits.count = 0


cdef void linearise_wires(Measurements* hits, const Helix* helix) noexcept nogil:
    """place_of for every wire, each taken at the z of the path it had before."""
    cdef Wires* wires = <Wires*>hits.source
    cdef Quad k = splat(helix.curvature), tx = splat(helix.tx), ty = splat(helix.ty)
    cdef Quad x = splat(helix.x), y = splat(helix.y)
    cdef Quad z0 = splat(helix.z), slope = splat(helix.slope), one = splat(1)
    cdef Quad half_turn = splat(M_PI / max(fabs(helix.curvature), 1e-6))
    cdef Quad z, slope_x, slope_y, dx, dy, u, v, w, ku, radius, scale, half, t, ratio, path
    cdef Quad radius_squared = half_turn * half_turn * splat(1 / M_PI ** 2)
    cdef Quad beyond, overshoot = splat(0)
    cdef Py_ssize_t at
    pad(hits, wires, helix)
    for at in range(0, hits.count, 4):
        z = z0 + slope * load(&hits.path[at])
        beyond = z - quad_min(quad_max(z, load(&wires.z_min[at])), load(&wires.z_max[at]))
        store(&hits.z_excess[at], beyond)
        overshoot += beyond * beyond
        slope_x = load(&wires.slope_x[at])
        slope_y = load(&wires.slope_y[at])
        dx = load(&wires.x[at]) + slope_x * z - x
        dy = load(&wires.y[at]) + slope_y * z - y
        u = dx * tx + dy * ty
        v = dy * tx - dx * ty
        w = one - k * v
        ku = k * u
        radius = quad_sqrt(w * w + ku * ku) + splat(1e-5)
        store(&hits.residual[at], (v + v - ku * u - k * v * v) / (one + radius))
        # Past a quarter turn the path is counted back from the half turn.
        half = u / (radius + quad_abs(w))
        t = k * half
        t = t * t
        ratio = splat(2) + t * (
            splat(-0.6654) + t * (splat(0.37764) + t * (splat(-0.19216) + t * splat(0.050716)))
        )
        path = half * ratio
        store(
            &hits.path[at],
            if_less(w, splat(0), if_less(u, splat(0), -half_turn, half_turn) - path, path),
        )
        scale = one / radius
        w = w * scale
        u = u * scale
        store(&hits.by_offset[at], w)
        store(&hits.by_angle[at], u)
        store(&hits.by_curvature[at], if_less(w, splat(0), (one - w) * radius_squared, half * u))
        store(
            &hits.by_z[at],
            k * u * (slope_x * tx + slope_y * ty) - w * (slope_y * tx - slope_x * ty),
        )
    hits.any_z_excess = total(overshoot) > 0


cdef inline void pad(Measurements* hits, Wires* wires, const Helix* helix) noexcept nogil:
    cdef int at = hits.count
    store(&wires.x[at], splat(helix.x))
    store(&wires.y[at], splat(helix.y))
    store(&wires.slope_x[at], splat(0))
    store(&wires.slope_y[at], splat(0))
    store(&wires.z_min[at], splat(-INFINITY))
    store(&wires.z_max[at], splat(INFINITY))
    store(&hits.weight[at], splat(0))
    store(&hits.path[at], splat(0))
    store(&hits.target[at], splat(0))
