from lotf_cy.phases.frame cimport Frame
from lotf_cy.refine.workbench cimport Proposal, Workbench

cdef void weigh_drift_times(
    Frame frame, Workbench bench, float* rewards, Proposal* proposal
) noexcept nogil
