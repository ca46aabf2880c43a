# The detector as the fits see it: what the settings and the tables describe. Lengths are in cm.
cimport cython
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.material cimport Volumes
from lotf_cy.tuning.constants cimport Constants

cdef enum:
    RESOLUTION_STEPS = 128  # from the wire to the wall

cdef struct FitModel:
    const Constants* tuning
    Volumes material
    double bending  # pT times curvature; signed as the field
    double tube_radius
    double wire_variance  # of a track about the wire of a tube that it fires
    double resolution_at_wire
    double resolution_at_wall
    const float* resolutions  # in place of those two, unless NULL; at each step, and one beyond
    double origin_size
    double origin_length
    double origin_cut  # chi-square below which a helix comes from there; 0 if none does
    double mip_deposit
    double given_mass  # of every track in the fit with material; 0 lets dE/dx pick it
    double point_resolution  # of a space point, along each axis
    double z_min  # the end caps
    double z_max
    bint use_origin
    bint use_drift
    bint fly_downwards
    int n_drift_steps  # of one ns each, in the next two
    const float* drift_radii
    const float* drift_density  # of the drift times; the first entry holds for any time before
    const float* least_drift  # in ns, to expect among each number of hits up to LANES


@cython.final
cdef class DetectorModel:
    cdef FitModel model
    cdef Constants tuning
    cdef const float[:, :, ::1] volumes
    cdef const int[:, ::1] spans
    cdef const float[::1] drift_radii, drift_density, least_drift, resolutions


cdef inline double light_speed() noexcept nogil:
    """In cm/ns."""
    return 29.9792458


cdef inline float flight_time(const Helix* helix) noexcept nogil:
    """Of light, from the interaction point."""
    return sqrt(helix.x * helix.x + helix.y * helix.y + helix.z * helix.z) / light_speed()


cdef inline double momentum_of(
    const FitModel* model, double curvature, double slope
) noexcept nogil:
    """Without a field, any track is taken for one of 1 GeV/c."""
    if model.bending == 0:
        return 1
    return fabs(model.bending) * sqrt(1 + slope * slope) / max(fabs(curvature), 1e-5)
