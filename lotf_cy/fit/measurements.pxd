# What a fit knows of its measurements, whatever the detector: for each a residual, its derivatives
# and a weight. They are columns, for the vector loops.
from lotf_cy.fit.helix cimport Helix

cdef enum:
    MAX_MEASUREMENTS = 124
    LANES = MAX_MEASUREMENTS + 4  # a whole quad of padding follows the last

# Works out the residuals, derivatives and paths for a helix, and pads them with weights of 0.
ctypedef void (*Linearise)(Measurements* measurements, const Helix* helix) noexcept nogil

cdef struct Measurements:
    Linearise linearise
    void* source  # what `linearise` reads
    double variance  # of a measurement of weight 1
    int count
    bint any_z_excess
    float weight[LANES]
    float target[LANES]  # what the residual should be: 0, or a signed drift radius
    float path[LANES]
    float residual[LANES]  # to the left of the helix
    float z_excess[LANES]  # by which the helix misses the measurement's extent in z
    float by_offset[LANES]  # how the residual falls with each parameter
    float by_angle[LANES]
    float by_curvature[LANES]
    float by_z[LANES]  # times the path, also with the slope

cdef struct SpacePoint:
    float x
    float y
    float z
    float time  # NaN for none


cdef inline void linearise(Measurements* measurements, const Helix* helix) noexcept nogil:
    measurements.linearise(measurements, helix)
