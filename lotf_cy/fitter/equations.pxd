from lotf_cy.core.parameters cimport Equation
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fitter.journal cimport Record
from lotf_cy.fitter.smoothing cimport SmoothedHit
from lotf_cy.fitter.trajectory cimport StrawHit

cdef int write_equations(
    const Record* last, const StrawHit* straws, const SmoothedHit* hits, int stride, float* values
) noexcept nogil


cdef inline Py_ssize_t row_length(int count) noexcept nogil:
    """An Equation, and its weights with each of so many hits."""
    return sizeof(Equation) // sizeof(float) + count


cdef inline Py_ssize_t longest_row() noexcept nogil:
    return row_length(MAX_MEASUREMENTS)
