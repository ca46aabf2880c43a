from lotf_cy.core.detector cimport Detector
from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.kernels.dispatch cimport Kernels

cdef void merge_tracklets(Detector detector, TimeSlice slice, Kernels* kernels) noexcept nogil
