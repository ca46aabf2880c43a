# A particle's way from its perigee through the material to its last hit, in cm. The Kalman filter
# is linear about it.
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport N_PARAMETERS, Helix, HelixState
from lotf_cy.fit.material cimport Volumes
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.wires cimport Straw

cdef enum:
    MAX_STEPS = MAX_MEASUREMENTS + 128  # one to each hit, and more while they last
    NO_HIT = -1

cdef enum WireSide:  # of a wire, as seen from the track
    RIGHT = -1
    UNKNOWN_SIDE = 0  # the hit counts as a bare wire
    LEFT = 1
    OFF_TRACK = 2  # it does not count

cdef struct FitModel:  # the detector, as the settings and tables describe it
    Volumes material
    double bending  # pT times curvature; signed as the field
    double tube_radius
    double resolution_at_wire
    double resolution_at_wall
    double origin_size
    double origin_length
    double mip_deposit
    double z_min  # the end caps
    double z_max
    bint use_origin
    const float* drift_radii  # at each ns of drift, in `drift_unit` cm
    int n_drift_radii
    double drift_unit

cdef struct StrawHit:
    Straw straw
    double gap  # roughly, the path from the hit before; as traced, for the first from the perigee
    double isochrone  # NaN for none, as for the next two
    double time
    double deposit
    int side
    # As last traced:
    double path
    Helix passing
    double residual
    double sine  # of the angle between track and wire

cdef struct Step:
    double backwards[N_PARAMETERS][N_PARAMETERS]  # the Jacobian from its end to its start
    double noise[N_PARAMETERS][N_PARAMETERS]  # at its end
    double correction[N_PARAMETERS]  # by which the trajectory then turns towards the hit
    int hit  # at its end, or NO_HIT
    double residual  # of the wire, before the correction
    double by_z
    double radius  # in x-y; NaN for none
    double drift_speed  # by which the radius falls with t0
    double variance

cdef struct Trajectory:
    HelixState start  # at the perigee
    double mass
    double roughness  # 1, or by how much the variance from the material is widened
    double t0  # there; NaN if the radii do not come from times
    double exit_path  # from the last hit to where the next should have been; NaN if none should
    int n_hits, n_steps
    StrawHit hits[MAX_MEASUREMENTS]  # in the order of flight
    Step steps[MAX_STEPS]
    Helix middle  # at the middle hit
    HelixState end
    double mean_curvature

cdef void trace(Trajectory* trajectory, const FitModel* model) noexcept nogil
cdef void trace_back(Trajectory* trajectory, const FitModel* model) noexcept nogil
cdef void carry_covariance(
    const double (*jacobian)[N_PARAMETERS], double (*covariance)[N_PARAMETERS]
) noexcept nogil


cdef inline double momentum_of(
    const FitModel* model, double curvature, double slope
) noexcept nogil:
    """Without a field, any track is taken for one of 1 GeV/c."""
    if model.bending == 0:
        return 1
    return fabs(model.bending) * sqrt(1 + slope * slope) / max(fabs(curvature), 1e-5)


cdef inline bint may_start_at_origin(
    const Trajectory* trajectory, const FitModel* model
) noexcept nogil:
    """One that flies towards its perigee did not come from there."""
    return model.use_origin and trajectory.hits[0].gap > 0


cdef inline double isochrone_variance(const FitModel* model, double radius) noexcept nogil:
    cdef double share = min(radius / model.tube_radius, 1.0)
    return (model.resolution_at_wire * (1 - share) + model.resolution_at_wall * share) ** 2
