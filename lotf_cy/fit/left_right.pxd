from lotf_cy.fit.least_squares cimport Fit
from lotf_cy.fit.measurements cimport Measurements

cdef bint fit_drift_radii(
    Fit* fit, Measurements* hits, const float* radii, double length, double tube_radius,
    double origin_cut,
) noexcept nogil


cdef inline double variance_about_wire(double tube_radius) noexcept nogil:
    """Of a track that fires the tube, where no drift radius is known."""
    return tube_radius * tube_radius / 3
