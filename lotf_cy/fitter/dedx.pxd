from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.trajectory cimport Trajectory

cdef double truncated_dedx(const Trajectory* trajectory, const FitModel* model) noexcept nogil
cdef double likeliest_mass(double dedx, double momentum) noexcept nogil
