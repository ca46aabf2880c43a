from lotf_cy.core.time_slice cimport TimeSlice

cdef void find_tracklets(TimeSlice slice) noexcept nogil
