from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.model cimport FitModel

cdef struct V0Fit:
    float values[10]  # the vertex, the two momenta there, and the mass
    float errors[10]
    float vertex_chi2
    float pointing_chi2
    float flight  # from the interaction point
    float flight_error
    float paths[2]  # from each daughter's first hit to the vertex, in x-y

cdef struct V0Start:
    double place[3]
    int without_z  # the daughter whose z and slope the pointing must give, or -1
    double slope  # a guess at that

cdef bint fit_v0(
    V0Fit* fit, const FitModel* model, const HelixState** pair, const double* masses,
    const V0Start* guess, bint pointing,
) noexcept nogil
