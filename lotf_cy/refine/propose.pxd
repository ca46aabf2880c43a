from libc.stdint cimport int32_t

from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef int propose(
    Frame frame, Workbench bench, const int32_t* seed, int count, bint from_origin
) noexcept nogil
