from lotf_cy.fit.least_squares cimport Fit

cdef enum:
    ORIGIN_CUT = 9  # chi-square below which a track comes from the interaction point

cdef bint constrain_to_origin(Fit* fit, double cut) noexcept nogil
