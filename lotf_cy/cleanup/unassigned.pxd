from lotf_cy.core.time_slice cimport TimeSlice

cdef void place_unassigned(TimeSlice slice) noexcept nogil
cdef void group_unassigned(TimeSlice slice) noexcept nogil
