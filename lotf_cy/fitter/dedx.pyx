"""dE/dx from the deposited charge, and the mass that it suggests."""
from libc.math cimport INFINITY, NAN, sqrt

from lotf_cy.fit.material cimport ionisation, logarithm, pion_mass
from lotf_cy.fit.measurements cimport MAX_MEASUREMENTS
from lotf_cy.fit.species cimport N_SPECIES, mass_of
from lotf_cy.fitter.trajectory cimport OFF_TRACK, StrawHit

cdef const double KEPT_SHARE = 0.7  # the rest is the Landau tail
cdef const double GRAZING = 0.96  # tube radii; further out the chord is too uncertain
cdef const int MIN_SAMPLES = 4
cdef const double RESOLUTION = 0.15  # with that of the momentum
cdef const double FAST_PION = 4.0  # beta gamma
cdef const double PLATEAU_IN_GAS = 50.0
cdef const double MOST_EXCESS = 30.0  # over any band; more is in another unit

cdef double RARITIES[N_SPECIES]  # the chi-square that each is worth
RARITIES[:] = [8, INFINITY, 0, 7, 3]


cdef double truncated_dedx(const Trajectory* trajectory, const FitModel* model) noexcept nogil:
    """The mean of the lower deposits per cm, or NaN."""
    cdef double samples[MAX_MEASUREMENTS]
    cdef const StrawHit* hit
    cdef double sample, summed = 0
    cdef int at, slot, count = 0
    for at in range(trajectory.n_hits):
        hit = &trajectory.hits[at]
        if hit.side == OFF_TRACK:  # its deposit may be another particle's
            continue
        if not (0 < hit.deposit < INFINITY and hit.distance < GRAZING * model.tube_radius):
            continue
        sample = hit.deposit / (2 * sqrt(model.tube_radius ** 2 - hit.distance * hit.distance))
        slot, count = count, count + 1
        while slot and samples[slot - 1] > sample:
            samples[slot] = samples[slot - 1]
            slot -= 1
        samples[slot] = sample
    if count < MIN_SAMPLES:
        return NAN
    count = <int>(KEPT_SHARE * count + 0.5)
    for at in range(count):
        summed += samples[at]
    return summed / (count * sqrt(1 + trajectory.middle.slope ** 2))


cdef double likeliest_mass(double dedx, double momentum) noexcept nogil:
    """For a `dedx` in units of a fast pion's. Where it says nothing, the pion's."""
    cdef double boost, ratio, cost, least = INFINITY, mass = pion_mass()
    cdef int species
    for species in range(<int>N_SPECIES):
        boost = min(momentum / mass_of(species), PLATEAU_IN_GAS)
        ratio = dedx * ionisation(FAST_PION) / ionisation(boost)
        cost = (logarithm(ratio) / RESOLUTION) ** 2 + RARITIES[species]
        if cost < least and 1 / MOST_EXCESS < ratio < MOST_EXCESS:
            least, mass = cost, mass_of(species)
    return mass
