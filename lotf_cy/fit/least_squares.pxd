from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.measurements cimport Measurements
from lotf_cy.tuning.constants cimport Constants

cdef struct Fit:
    HelixState state
    double chi2
    double origin_chi2  # against the interaction point
    double origin_path  # of the closest approach to the beam axis

cdef bint fit_helix(
    Fit* fit, Measurements* hits, const Constants* tuning, int rounds
) noexcept nogil
