from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.least_squares cimport Fit

cdef enum:
    ORIGIN_CUT = 9  # chi-square below which a track comes from the interaction point

cdef struct Origin:  # the interaction region
    double size  # its standard deviations across the beam,
    double length  # and along it
    double cut  # ORIGIN_CUT, or 0 if no track comes from there
    bint constrains  # otherwise it only guides the search

cdef bint constrain_to_origin(Fit* fit, const Origin* origin, double cut) noexcept nogil


cdef inline bint try_origin(Fit* fit, const Origin* origin) noexcept nogil:
    """Compares a helix with the interaction point, and says whether it then added that."""
    if origin.constrains:
        return constrain_to_origin(fit, origin, origin.cut)
    cdef HelixState free = fit.state
    constrain_to_origin(fit, origin, origin.cut)
    fit.state = free
    return False
