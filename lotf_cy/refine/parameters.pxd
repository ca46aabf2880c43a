from lotf_cy.core.parameters cimport Parameters
from lotf_cy.refine.workspace cimport Candidate, Workspace

cdef void set_parameters(
    Parameters* parameters, Workspace work, const Candidate* candidate
) noexcept nogil
