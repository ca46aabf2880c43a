from lotf_cy.core.parameters cimport Residual
from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fitter.journal cimport N_VARIED, Leg, Record, Update

cdef struct Adjoint:  # what the measurements further in say against the filter's state
    double pull[N_VARIED]  # times the filter's covariance, that is the correction
    double weight[N_VARIED][N_VARIED]  # the covariance of the pull

cdef struct SmoothedHit:  # as seen in the direction of flight
    float distance  # of the wire to the left of the track, in x-y
    float z
    Residual row  # only if those are asked for

cdef Record* smooth(Record* last, SmoothedHit* hits, int stride, bint residuals) noexcept nogil
cdef HelixState outermost_state(const Record* first) noexcept nogil
cdef void carry_weight(const Leg* leg, Adjoint* adjoint) noexcept nogil
cdef double add_weight(const Update* update, Adjoint* adjoint) noexcept nogil


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return (a[0] * b[0] + a[2] * b[2] + a[4] * b[4]) + (a[1] * b[1] + a[3] * b[3] + a[5] * b[5]) + (
        a[6] * b[6]
    )
