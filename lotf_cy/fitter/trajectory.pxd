# A particle's way through the material and past its hits, in cm.
from lotf_cy.fit.helix cimport Helix, HelixState
from lotf_cy.fit.kalman cimport Jacobian
from lotf_cy.fit.material cimport Effects
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.wires cimport Straw
from lotf_cy.fitter.journal cimport Journal

cdef enum WireSide:  # of a wire, as seen from the track
    RIGHT = -1
    UNKNOWN_SIDE = 0  # the hit counts as a bare wire
    LEFT = 1
    OFF_TRACK = 2  # it does not count

cdef struct StrawHit:
    Straw straw
    float path  # from the trajectory's middle
    float distance  # of the track from the wire
    float isochrone  # NaN for none, as for the next two
    float time
    float deposit
    int side
    int tube  # its index, which only calibration asks for

cdef struct Trajectory:
    Helix middle  # a rough helix, in the direction of flight
    double mass
    double t0  # at the middle; NaN if the radii do not come from times
    double exit_path  # from the last hit to where the next should have been; NaN if none should
    bint has_radii  # to which that helix was fitted
    Journal* journal  # of its fits
    int n_hits
    StrawHit hits[MAX_MEASUREMENTS]  # in the order of flight

cdef struct Step:  # along a trajectory, forwards or backwards
    Jacobian jacobian
    double time
    Effects effects

cdef Step take_step(Helix* helix, const FitModel* model, double mass, double path) noexcept nogil
cdef void propagate(HelixState* state, const Step* step) noexcept nogil
cdef double step_length(const FitModel* model, const Trajectory* trajectory) noexcept nogil
