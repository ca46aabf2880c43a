from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.finding.workspace cimport Candidate, Workspace

cdef float event_time(TimeSlice slice, Workspace work, const Candidate* candidate) noexcept nogil
cdef int score_candidate(TimeSlice slice, Workspace work) noexcept nogil
cdef int keep_candidate(TimeSlice slice, Workspace work, const float* rewards) noexcept nogil
