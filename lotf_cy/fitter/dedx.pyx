"""dE/dx from the deposited charge, and the probability that it gives each species."""
from libc.math cimport INFINITY, NAN, fabs, sqrt

from lotf_cy.fit.material cimport ionisation, logarithm
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.model cimport momentum_of
from lotf_cy.fit.quad cimport (
    Quad, if_less, lane, least_of, load, quad_max, quad_sqrt, splat, store, total,
)
from lotf_cy.fit.species cimport ELECTRON, KAON, MUON, PION, PROTON, mass_of
from lotf_cy.fitter.trajectory cimport OFF_TRACK, StrawHit
from lotf_cy.tuning.constants cimport Constants

cdef const double KEPT_SHARE = 0.7  # the rest is the Landau tail
cdef const double GRAZING = 0.96  # tube radii; further out the chord is too uncertain
cdef const int MIN_SAMPLES = 4
cdef const float MOST_DEPOSIT = 1e35  # whose sums stay finite

# The band is Bethe's formula against a fast pion's, to some power: a truncated mean lies the
# nearer to the whole mean, the more collisions each sample has.
cdef const double FAST_PION = 4.0  # beta gamma
cdef const double PLATEAU = 150.0  # of the gas
cdef const double SLOW_POWER = 1.17
cdef const double FAST_POWER = 0.7
cdef const double CHORD_POWER = 0.07  # of the secant of the dip,
cdef const double USUAL_SECANT = 2.0  # against this
cdef const double LEAST_BAND = 1.5  # times beta gamma, which is least at about 1

# Spreads of the logarithm of dE/dx:
cdef const double SAMPLE_SPREAD = 0.51  # times the root of the number of samples
cdef const double LEAST_SPREAD = 0.03
cdef const double BAND_SPREAD = 0.06  # of the band's logarithm, for the error of the momentum
cdef const double MOST_EXCESS = 3.4  # over every band; more is in another unit
cdef const double FREEDOM = 15  # of Student's t, for the tails

cdef double FAST_PION_IONISATION = ionisation(FAST_PION)


cdef Identity identify(
    Deposits deposits, const Helix* middle, const FitModel* model, bint has_z
) noexcept nogil:
    """Where dE/dx says nothing, the probabilities are the priors."""
    cdef double secant = sqrt(1 + middle.slope * middle.slope)
    cdef double momentum = momentum_of(model, middle.curvature, middle.slope)
    cdef Identity identity
    cdef double weights[N_SPECIES]
    cdef double summed = 0
    cdef int species
    set_priors(weights, model.tuning, momentum)
    identity.dedx, identity.likeliest = deposits.mean / secant if has_z else NAN, PION
    if model.bending != 0 and deposits.count >= MIN_SAMPLES:
        weigh(weights, deposits.mean / model.mip_deposit, deposits.count, momentum, secant, has_z)
    for species in range(<int>N_SPECIES):
        summed += weights[species]
        if weights[species] > weights[identity.likeliest]:
            identity.likeliest = species
    for species in range(<int>N_SPECIES):
        identity.probability[species] = weights[species] / summed
    return identity


cdef inline void set_priors(
    double* weights, const Constants* tuning, double momentum
) noexcept nogil:
    """Against the pion. Electrons come from photons in the material, so most are slow."""
    cdef double slow = tuning.pid_slow_electrons ** 2
    weights[ELECTRON] = tuning.pid_electron + tuning.pid_slow_electron * slow / (
        slow + momentum * momentum
    )
    weights[MUON], weights[PION] = tuning.pid_muon, 1
    weights[KAON], weights[PROTON] = tuning.pid_kaon, tuning.pid_proton


cdef inline void weigh(
    double* weights, double mean, int count, double momentum, double secant, bint has_z
) noexcept nogil:
    """By the likelihood of a `mean`, in units of a fast pion's dE/dx.

    dE/dx times the momentum does not depend on the polar angle. So without that angle it can still
    be too little for a mass.
    """
    cdef double likelihoods[N_SPECIES]
    cdef double band, excess, variance, likelihood, least = INFINITY
    cdef double noise = SAMPLE_SPREAD ** 2 / count + LEAST_SPREAD ** 2
    cdef double measured = logarithm(mean / secant)
    cdef double by_chord = CHORD_POWER * logarithm(secant / USUAL_SECANT)
    cdef int species
    for species in range(<int>N_SPECIES):
        if has_z:
            band = logarithmic_band(momentum / mass_of(species))
            excess, variance = measured - band - by_chord, noise + (BAND_SPREAD * band) ** 2
        else:
            band = logarithm(LEAST_BAND * mass_of(species) / momentum)
            excess, variance = min(measured - band, 0.0), noise
        likelihood = (FREEDOM * variance / (FREEDOM * variance + excess * excess)) ** 2
        likelihoods[species] = (likelihood * likelihood) ** 2 / sqrt(variance)
        least = min(least, fabs(excess if has_z else min(measured, 0.0)))
    for species in range(<int>N_SPECIES if least < MOST_EXCESS else 0):
        weights[species] *= likelihoods[species]


cdef inline double logarithmic_band(double boost) noexcept nogil:
    cdef double bethe = logarithm(ionisation(min(boost, PLATEAU)) / FAST_PION_IONISATION)
    return bethe * (SLOW_POWER if boost < FAST_PION else FAST_POWER)


cdef Deposits truncated_mean(const Trajectory* trajectory, const FitModel* model) noexcept nogil:
    """A hit that is off the track is left out, as its deposit may be another particle's."""
    cdef float samples[LANES]
    cdef float squares[LANES]  # of the half chords
    cdef float radius = model.tube_radius, furthest = GRAZING * model.tube_radius
    cdef const StrawHit* hit
    cdef int at, count = 0
    for at in range(trajectory.n_hits):
        hit = &trajectory.hits[at]
        samples[count], squares[count] = hit.deposit, radius * radius - hit.distance * hit.distance
        count += (
            (hit.side != OFF_TRACK) & (hit.deposit > 0) & (hit.deposit < MOST_DEPOSIT)
            & (hit.distance < furthest)
        )
    if count < MIN_SAMPLES:
        return Deposits(NAN, count)
    store(&samples[count], splat(INFINITY))
    store(&squares[count], splat(1))
    for at in range(0, count, 4):
        store(&samples[at], load(&samples[at]) / quad_sqrt(load(&squares[at])))
    return Deposits(0.5 * mean_of_lowest(samples, count, <int>(KEPT_SHARE * count + 0.5)), count)


cdef inline double mean_of_lowest(const float* samples, int count, int kept) noexcept nogil:
    """By counting, which unlike sorting has no branch to mispredict. Infinities pad the samples."""
    cdef Quad four, rank, highest = splat(0), summed = splat(0), below = splat(0)
    cdef Py_ssize_t at, others, other
    for at in range(0, count, 4):
        four, rank = load(&samples[at]), splat(0)
        for others in range(0, count, 4):
            for other in range(4):
                rank += if_less(splat(samples[others + other]), four, splat(1), splat(0))
        highest = quad_max(highest, if_less(rank, splat(kept), four, splat(0)))
    highest = -least_of(-highest)
    for at in range(0, count, 4):
        four = load(&samples[at])
        summed += if_less(four, highest, four, splat(0))
        below += if_less(four, highest, splat(1), splat(0))
    return (total(summed) + (kept - total(below)) * <double>lane(highest, 0)) / kept
