# Space points as measurements of the Kalman filter.
from lotf_cy.fit.kalman cimport Estimate
from lotf_cy.fit.model cimport FitModel

cdef double add_point(
    Estimate* estimate, const FitModel* model, double x, double y, double z, double* area
) noexcept nogil
