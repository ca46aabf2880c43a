from lotf_cy.core.time_slice cimport TimeSlice

cdef void drop_duplicates(TimeSlice slice) noexcept nogil
