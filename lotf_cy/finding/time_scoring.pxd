from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Candidate, Workspace

cdef void weigh_drift_times(
    TimeSlice slice, Workspace work, float* rewards, Candidate* candidate
) noexcept nogil
cdef float event_time(TimeSlice slice, Workspace work, const Candidate* candidate) noexcept nogil
