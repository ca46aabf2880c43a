from lotf_cy.fitter.lists cimport FittedTrack
from lotf_cy.tuning.constants cimport Constants

cdef float shared_t0(
    const Constants* tuning, const FittedTrack* tracks, int count, const FittedTrack* own
) noexcept nogil
