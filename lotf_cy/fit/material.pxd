# What material does to a particle. Lengths are in cm, energies and momenta in GeV.
from libc.math cimport sqrt

from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.quad cimport Quad
from lotf_cy.fit.species cimport PION, mass_of

cdef struct FourVolumes:  # rows of lotf_cy.geometry.material, with empty ones to make up the number
    Quad r_from
    Quad r_to
    Quad z_from
    Quad z_to
    Quad half_width
    Quad density
    Quad radiation  # lengths for each cm

cdef enum:
    N_RINGS = 32  # about the beam, equally wide but for the last, which has no end

cdef struct Reach:
    int first
    int stop

cdef struct Volumes:
    const FourVolumes* volumes
    const Reach* spans  # for each two rings, the volumes that a step between them may touch
    double rings_per_cm

cdef struct Thickness:
    double mass  # in g/cm2
    double radiation  # in radiation lengths

cdef struct Effects:  # of a thickness on a particle
    double beta_squared
    double per_beta
    double loss  # as a share of the momentum
    double straggling  # the variance of that share
    double scattering  # the variance of the angle in a plane

cdef Thickness thickness_between(
    const Volumes* material, const Helix* start, const Helix* end, double length
) noexcept nogil
cdef Effects effects_of(Thickness thickness, double momentum, double mass) noexcept nogil
cdef Effects part_of_layer(
    Thickness thickness, double layer, double momentum, double mass
) noexcept nogil
cdef Effects effects_in(
    const Volumes* material, const Helix* helix, double path, double momentum, double mass
) noexcept nogil
cdef double ionisation(double boost) noexcept nogil


cdef inline double pion_mass() noexcept nogil:
    return mass_of(PION)


cdef inline double logarithm(double x) noexcept nogil:
    """By square roots, which every machine rounds alike; good to 0.005 from 1/50 to 50."""
    cdef double root = sqrt(sqrt(x))
    cdef double t = (root - 1) / (root + 1), squared = t * t
    return 8 * t * (1 + squared * (1.0 / 3 + squared * 0.22))
