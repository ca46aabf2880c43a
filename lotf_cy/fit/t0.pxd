from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.model cimport FitModel

cdef enum:
    T0_TRIALS = 3  # of the earliest hits, each is tried as the track's first

cdef struct DriftTimes:
    int count
    float time[LANES]
    float distance[LANES]  # of the track from the wire

cdef struct T0Fit:
    float first  # the time of the track's earliest hit
    float t0  # at which the track passed
    const float* mismatch  # of each hit, from 0 to 1; one of:
    float trials[T0_TRIALS][LANES]

cdef void fit_t0(
    DriftTimes* hits, const FitModel* model, float longest, T0Fit* result
) noexcept nogil
cdef float mean_t0(const DriftTimes* hits, const FitModel* model, float guess) noexcept nogil
