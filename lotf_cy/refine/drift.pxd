from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Workbench

cdef float weigh_drift_times(Frame frame, Workbench bench, float* rewards) noexcept nogil
cdef void weigh_isochrones(Frame frame, Workbench bench, float* rewards) noexcept nogil
