from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fit.species cimport N_SPECIES
from lotf_cy.fitter.trajectory cimport Trajectory

cdef struct Deposits:
    double mean  # of the lower ones, for each cm in x-y
    int count

cdef struct Identity:
    double dedx  # NaN without enough deposits, or without the polar angle
    float probability[N_SPECIES]
    int likeliest

cdef Deposits truncated_mean(const Trajectory* trajectory, const FitModel* model) noexcept nogil
cdef Identity identify(
    Deposits deposits, const Helix* middle, const FitModel* model, bint has_z
) noexcept nogil
