from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Workspace

cdef enum:
    MIN_RADII = 6
    TOO_EARLY = -1  # in place of a radius, for a time outside the drift
    TOO_LATE = -2

cdef bint fit_radii(TimeSlice slice, Workspace work, int n_sure) noexcept nogil
