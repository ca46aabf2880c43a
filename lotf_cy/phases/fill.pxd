from lotf_cy.core.detector cimport Detector
from lotf_cy.core.time_slice cimport TimeSlice

cdef void fill_graph(Detector detector, TimeSlice slice) noexcept nogil
