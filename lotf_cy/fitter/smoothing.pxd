from lotf_cy.core.parameters cimport Residual
from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fitter.journal cimport Record

cdef struct SmoothedHit:  # as seen in the direction of flight
    float distance  # of the wire to the left of the track, in x-y
    float z
    Residual row  # only if those are asked for

cdef Record* smooth(Record* last, SmoothedHit* hits, int stride, bint residuals) noexcept nogil
cdef HelixState outermost_state(const Record* first) noexcept nogil
