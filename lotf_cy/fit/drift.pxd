# The one step in which a hit's isochrone or time becomes a measured radius.
from libc.math cimport NAN, fabsf, isnan

from lotf_cy.fit.model cimport RESOLUTION_STEPS, FitModel
from lotf_cy.fit.quad cimport Quad, look_up, quad_max, quad_min, splat

cdef enum:
    SPEED_SPAN = 4  # ns either way, over which the drift speed is taken

cdef struct Drift:
    float radius  # NaN for none
    float speed  # by which it falls with t0
    double variance


cdef inline Drift measure_drift(const FitModel* model, float isochrone, float time) noexcept nogil:
    """From the drift `time`, or from the isochrone where that is NaN."""
    cdef Drift drift = Drift(usable_isochrone(model, isochrone), 0, 0)
    if not isnan(time):
        drift.radius, drift.speed = radius_after(model, time), <float>(0.5 / SPEED_SPAN) * (
            radius_after(model, time + SPEED_SPAN) - radius_after(model, time - SPEED_SPAN)
        )
    drift.variance = resolution_at(model, min(drift.radius / model.tube_radius, 1.0)) ** 2
    return drift


cdef inline double resolution_at(const FitModel* model, double wall) noexcept nogil:
    """At that share of the way to the wall, which is NaN for a hit without a radius."""
    if model.resolutions == NULL or not wall >= 0:
        return model.resolution_at_wire * (1 - wall) + model.resolution_at_wall * wall
    cdef double place = wall * <int>RESOLUTION_STEPS
    cdef const float* below = model.resolutions + <int>place
    return below[0] + (place - <int>place) * (below[1] - below[0])


cdef inline float usable_isochrone(const FitModel* model, float isochrone) noexcept nogil:
    return fabsf(isochrone) if fabsf(isochrone) < 2 * model.tube_radius else NAN


cdef inline float radius_after(const FitModel* model, float time) noexcept nogil:
    cdef float place = min(max(time - <float>0.5, <float>0), model.n_drift_steps - <float>1.01)
    cdef int at = <int>place
    cdef const float* radii = model.drift_radii + at
    return radii[0] + (place - at) * (radii[1] - radii[0])


cdef inline Quad rough_radii_after(const FitModel* model, Quad times) noexcept nogil:
    """To the whole ns, which serves the search for t0."""
    times = quad_min(quad_max(times, splat(0)), splat(model.n_drift_steps - 1))
    return look_up(model.drift_radii, times)
