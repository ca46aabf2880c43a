"""The thickness that a step crosses, and the energy loss and scattering in it."""
from libc.math cimport fabs
from libc.stdint cimport int32_t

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
cdef const double THICKEST = 50.0

cdef union FloatBits:
    float value
    int32_t bits


cdef Thickness thickness_between(
    const Volumes* material, const Helix* start, const Helix* end, double length
) noexcept nogil:
    """Along `length`, over which the radius, x and z are taken to change evenly."""
    cdef double r = sqrt(start.x * start.x + start.y * start.y)
    cdef double r_end = sqrt(end.x * end.x + end.y * end.y)
    cdef Reach span = material.spans[N_RINGS * ring_of(material, r) + ring_of(material, r_end)]
    cdef Quad per_r = inverse(r_end - r), per_z = inverse(end.z - start.z)
    cdef Quad per_x = inverse(end.x - start.x), x = splat(start.x), z = splat(start.z)
    cdef Quad share, mass = splat(0), radiation = splat(0)
    cdef Quad inside[2]
    cdef const FourVolumes* four
    cdef int index
    for index in range(span.first, span.stop):
        four = &material.volumes[index]
        inside = [splat(0), splat(1)]
        narrow(inside, (four.r_from - splat(r)) * per_r, (four.r_to - splat(r)) * per_r)
        narrow(inside, (four.z_from - z) * per_z, (four.z_to - z) * per_z)
        narrow(inside, (-four.half_width - x) * per_x, (four.half_width - x) * per_x)
        share = quad_max(inside[1] - inside[0], splat(0))
        mass += share * four.density
        radiation += share * four.radiation
    return Thickness(length * total(mass), length * total(radiation))


cdef inline int ring_of(const Volumes* material, double r) noexcept nogil:
    """The last for NaN."""
    cdef double ring = r * material.rings_per_cm
    return <int>(ring if ring < N_RINGS - 1 else N_RINGS - 1)


cdef inline Quad inverse(double step) noexcept nogil:
    return splat(1 / step if fabs(step) > 1e-9 else 1e9)


cdef inline void narrow(Quad* inside, Quad one, Quad other) noexcept nogil:
    inside[0] = quad_max(quad_min(one, other), inside[0])
    inside[1] = quad_min(quad_max(one, other), inside[1])


cdef Effects effects_of(Thickness thickness, double momentum, double mass) noexcept nogil:
    """A negative thickness gives a gain."""
    cdef Effects effects = bare_effects(thickness, momentum, mass)
    cdef double layer = thickness.radiation / effects.beta_squared
    effects.scattering *= highland(logarithm(min(max(layer, THINNEST), THICKEST)))
    return effects


cdef Effects part_of_layer(
    Thickness thickness, double layer, double momentum, double mass
) noexcept nogil:
    """Of a `layer` of so many radiation lengths, which need be known only roughly."""
    cdef Effects effects = bare_effects(thickness, momentum, mass)
    layer *= effects.per_beta * effects.per_beta
    effects.scattering *= highland(rough_logarithm(min(max(layer, THINNEST), THICKEST)))
    return effects


cdef inline Effects bare_effects(Thickness thickness, double momentum, double mass) noexcept nogil:
    """Without Highland's logarithm."""
    cdef double per_momentum = 1 / momentum, boost = max(momentum / mass, SLOWEST_BOOST)
    cdef double per_boost = min(mass * per_momentum, 1 / SLOWEST_BOOST)
    cdef double per_beta_squared = 1 + per_boost * per_boost, per_beta = sqrt(per_beta_squared)
    cdef double per_energy = per_beta * per_momentum, width = BETHE_FACTOR * thickness.mass
    cdef double hardest = min(TWO_ELECTRON_MASSES * boost * boost, CORE_TRANSFER)
    return Effects(
        1 / per_beta_squared,
        per_beta,
        width * per_energy * bethe(min(boost, PLATEAU_BOOST), max(per_boost, 1 / PLATEAU_BOOST)),
        fabs(width) * per_beta_squared * hardest * per_energy * per_energy,
        fabs(thickness.radiation) * (TAILS * HIGHLAND ** 2 * per_energy * per_energy),
    )


cdef inline double highland(double logarithm_of_layer) noexcept nogil:
    return (1 + 0.038 * logarithm_of_layer) ** 2


cdef inline double rough_logarithm(float x) noexcept nogil:
    """From the bits of a float, which are its exponent and then its fraction; good to 0.03."""
    cdef FloatBits number
    number.value = x
    return (number.bits * (1.0 / (1 << 23)) - 126.957) * 0.693147


cdef Effects effects_in(
    const Volumes* material, const Helix* helix, double path, double momentum, double mass
) noexcept nogil:
    """Of a path through what lies at the helix's point."""
    cdef double length = path * sqrt(1 + helix.slope * helix.slope)
    return effects_of(thickness_between(material, helix, helix, length), momentum, mass)


cdef double ionisation(double boost) noexcept nogil:
    """Bethe's formula at a beta gamma up to 200, but for its constant factor."""
    boost = max(boost, SLOWEST_BOOST)
    return bethe(boost, 1 / boost)


cdef inline double bethe(double boost, double per_boost) noexcept nogil:
    return (BETHE_LOGARITHM + 2 * logarithm(boost)) * (1 + per_boost * per_boost) - 1
