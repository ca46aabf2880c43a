"""The thickness that a step crosses, and the energy loss and scattering in it."""
from libc.math cimport fabs

from lotf_cy.fit.quad cimport quad_max, quad_min, splat, total

cdef const double BETHE_FACTOR = 1.535e-4  # GeV cm2/g, where Z/A is a half
cdef const double BETHE_LOGARITHM = 9.232  # of twice the electron's mass over 100 eV
cdef const double PLATEAU_BOOST = 5.0  # beyond it the density effect levels the loss in a solid
cdef const double SLOWEST_BOOST = 0.05
cdef const double TWO_ELECTRON_MASSES = 0.001022
cdef const double CORE_TRANSFER = 0.0015  # harder collisions are too rare to count as straggling
cdef const double HIGHLAND = 0.0136
cdef const double TAILS = 1.1  # by which the rare wide angles add to the variance of his core
cdef const double THINNEST = 0.005  # radiation lengths


cdef Thickness thickness_between(
    const Volumes* material, const Helix* start, const Helix* end, double length
) noexcept nogil:
    """Along `length`, over which the radius, x and z are taken to change evenly."""
    cdef double r = sqrt(start.x * start.x + start.y * start.y)
    cdef double r_end = sqrt(end.x * end.x + end.y * end.y)
    cdef Quad per_r = inverse(r_end - r), per_z = inverse(end.z - start.z)
    cdef Quad per_x = inverse(end.x - start.x), x = splat(start.x), z = splat(start.z)
    cdef Quad share, mass = splat(0), radiation = splat(0)
    cdef Quad inside[2]
    cdef const FourVolumes* four
    cdef int index
    for index in range(material.count):
        four = &material.volumes[index]
        inside = [splat(0), splat(1)]
        narrow(inside, (four.r_from - splat(r)) * per_r, (four.r_to - splat(r)) * per_r)
        narrow(inside, (four.z_from - z) * per_z, (four.z_to - z) * per_z)
        narrow(inside, (-four.half_width - x) * per_x, (four.half_width - x) * per_x)
        share = quad_max(inside[1] - inside[0], splat(0))
        mass += share * four.density
        radiation += share * four.radiation
    return Thickness(length * total(mass), length * total(radiation))


cdef inline Quad inverse(double step) noexcept nogil:
    return splat(1 / step if fabs(step) > 1e-9 else 1e9)


cdef inline void narrow(Quad* inside, Quad one, Quad other) noexcept nogil:
    inside[0] = quad_max(quad_min(one, other), inside[0])
    inside[1] = quad_min(quad_max(one, other), inside[1])


cdef Effects effects_of(
    Thickness thickness, double layer, double momentum, double mass
) noexcept nogil:
    """For part of a `layer` of so many radiation lengths. A negative thickness gives a gain."""
    cdef double boost = max(momentum / mass, SLOWEST_BOOST)
    cdef double beta_squared = boost * boost / (1 + boost * boost)
    cdef double per_energy = 1 / (sqrt(beta_squared) * momentum)
    cdef double width = BETHE_FACTOR * thickness.mass
    cdef double hardest = min(TWO_ELECTRON_MASSES * boost * boost, CORE_TRANSFER)
    cdef double core = 1 + 0.038 * logarithm(min(max(layer / beta_squared, THINNEST), 50.0))
    return Effects(
        beta_squared,
        width * ionisation(min(boost, PLATEAU_BOOST)) * per_energy,
        fabs(width) / beta_squared * hardest * per_energy * per_energy,
        TAILS * fabs(thickness.radiation) * (HIGHLAND * core * per_energy) ** 2,
    )


cdef Effects effects_in(
    const Volumes* material, const Helix* helix, double path, double momentum, double mass
) noexcept nogil:
    """Of a path through what lies at the helix's point."""
    cdef double length = path * sqrt(1 + helix.slope * helix.slope)
    cdef Thickness thickness = thickness_between(material, helix, helix, length)
    return effects_of(thickness, thickness.radiation, momentum, mass)


cdef double ionisation(double boost) noexcept nogil:
    """Bethe's formula at a beta gamma up to 50, but for its constant factor."""
    boost = max(boost, SLOWEST_BOOST)
    return (BETHE_LOGARITHM + 2 * logarithm(boost)) * (1 + 1 / (boost * boost)) - 1
