from lotf_cy.phases.arithmetic cimport Kernels
from lotf_cy.phases.detector cimport Detector
from lotf_cy.phases.frame cimport Frame

cdef void merge_tracks(Detector detector, Frame frame, Kernels* kernels) noexcept nogil
