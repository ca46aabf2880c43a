from lotf_cy.core.parameters cimport Parameters
from lotf_cy.fit.helix cimport RoughFit
from lotf_cy.fit.model cimport FitModel

cdef struct PlainFit:  # what one helix says of an arc, beside its RoughFit
    int sense  # of flight: 1 towards greater paths, or -1
    float chi2
    int n_fitted  # the hits in that
    int n_skewed
    bint has_z
    bint has_radii

cdef void set_plain_parameters(
    Parameters* parameters, const FitModel* model, RoughFit rough, PlainFit fit, double first,
    double last,
) noexcept nogil
