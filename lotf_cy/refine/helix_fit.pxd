from lotf_cy.refine.helix cimport State
from lotf_cy.refine.workbench cimport Sketch, Tuning

cdef void measure(Sketch* sketch) noexcept nogil
cdef bint fit(Sketch* sketch, const Tuning* tuning, double variance, int rounds) noexcept nogil
cdef double pull_to_origin(State* state, const Tuning* tuning, double cut) noexcept nogil
