# The detector as the fits see it: what the settings and the tables describe. Lengths are in cm.
from libc.math cimport fabs, sqrt

from lotf_cy.fit.material cimport Volumes

cdef enum:
    SPEED_SPAN = 4  # ns either way, over which the drift speed is taken

cdef struct FitModel:
    Volumes material
    double bending  # pT times curvature; signed as the field
    double tube_radius
    double resolution_at_wire
    double resolution_at_wall
    double origin_size
    double origin_length
    double mip_deposit
    double point_resolution  # of a space point, along each axis
    double z_min  # the end caps
    double z_max
    bint use_origin
    const float* drift_radii  # at each ns of drift, in `drift_unit` cm
    int n_drift_radii
    double drift_unit


cdef inline double light_speed() noexcept nogil:
    """In cm/ns."""
    return 29.9792458


cdef inline double momentum_of(
    const FitModel* model, double curvature, double slope
) noexcept nogil:
    """Without a field, any track is taken for one of 1 GeV/c."""
    if model.bending == 0:
        return 1
    return fabs(model.bending) * sqrt(1 + slope * slope) / max(fabs(curvature), 1e-5)


cdef inline double isochrone_variance(const FitModel* model, double radius) noexcept nogil:
    cdef double share = min(radius / model.tube_radius, 1.0)
    return (model.resolution_at_wire * (1 - share) + model.resolution_at_wall * share) ** 2


cdef inline float radius_after(const FitModel* model, float drift) noexcept nogil:
    """For a `drift` time that is not NaN."""
    cdef float place = min(max(drift - <float>0.5, <float>0), model.n_drift_radii - <float>1.01)
    cdef int at = <int>place
    cdef const float* radii = model.drift_radii + at
    return <float>model.drift_unit * (radii[0] + (place - at) * (radii[1] - radii[0]))


cdef inline float drift_speed(const FitModel* model, float drift) noexcept nogil:
    cdef float gain = radius_after(model, drift + SPEED_SPAN)
    return (gain - radius_after(model, drift - SPEED_SPAN)) * <float>(0.5 / SPEED_SPAN)
