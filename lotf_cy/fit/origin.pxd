from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.least_squares cimport Fit
from lotf_cy.fit.model cimport FitModel

cdef bint constrain_to_origin(Fit* fit, const FitModel* model, double cut) noexcept nogil


cdef inline bint try_origin(Fit* fit, const FitModel* model) noexcept nogil:
    """Compares a helix with the interaction point, and says whether it then added that."""
    if model.use_origin:
        return constrain_to_origin(fit, model, model.origin_cut)
    cdef HelixState free = fit.state
    constrain_to_origin(fit, model, model.origin_cut)
    fit.state = free
    return False
