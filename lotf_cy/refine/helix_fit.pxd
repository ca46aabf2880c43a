from lotf_cy.refine.workbench cimport Sketch, Tuning

cdef void measure(Sketch* sketch) noexcept nogil
cdef bint fit(Sketch* sketch, double variance, int rounds) noexcept nogil
cdef bint pull_to_origin(Sketch* sketch, const Tuning* tuning, double cut) noexcept nogil
