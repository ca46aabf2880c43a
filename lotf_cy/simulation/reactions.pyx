# cython: cpow=True
"""What happens to particles: decays, and reactions with one average light material.

Thicknesses are in g/cm2, cross sections in cm2/g, energies in GeV.
"""

import ctypes

from lotf_cy.simulation.species import DECAY_LENGTH, MASS

from libc.math cimport INFINITY, exp, log, sqrt

from lotf_cy.simulation.particles cimport (
    LIGHT_SPEED, NextDouble, deflected, dot, energy_of, exponential, isotropic, momentum_at, moved,
    poisson, random_sign, scaled, uniform,
)

cdef int NEUTRINO = -1
cdef double RADIATION_LENGTH = 28
cdef double COLLISION_LENGTH = 70
cdef double CUT = 0.001  # PandaRoot's least momentum of a new particle, or energy of a delta ray
cdef double BETHE_FACTOR = 1.535e-4
cdef double EXCITATION_ENERGY = 1e-7
cdef double ELASTIC_SHARE = 0.3
cdef double DALITZ_SHARE = 0.006  # of each photon from a neutral pion
cdef double SPLASH_PHOTONS = 4  # from a calorimeter, per square root of a GeV
cdef double SPLASH_STARS = 0.15  # hadrons that react at the calorimeter's very surface


cdef inline double pair_cross_section(double energy) noexcept:
    return 7 / (9 * RADIATION_LENGTH) * max(energy - 0.003, 0) / (energy + 0.025)


cdef inline bint annihilates(const Particle* particle) noexcept:
    return particle.species == ANTINEUTRON or (particle.species == PROTON and particle.charge < 0)


cdef class Reactions:
    """Holds the random numbers, and the particles that wait to be followed."""

    def __init__(self, generator):
        interface = generator.ctypes
        self.generator = generator
        self.random.state = <void*><size_t>interface.state_address
        self.random.next_double = (
            <NextDouble><size_t>ctypes.cast(interface.next_double, ctypes.c_void_p).value
        )
        self.mass = MASS
        self.decay_length = DECAY_LENGTH

    cdef void emit(
        self, const Particle* parent, int species, int charge, double momentum, Vector direction
    ) noexcept:
        """Starts a particle where `parent` is. Energy limits a cascade far below STACK_SIZE."""
        if species == NEUTRINO or momentum < CUT or self.n_waiting == STACK_SIZE:
            return
        self.waiting[self.n_waiting] = Particle(
            species, charge, self.mass[species], momentum, parent.time, parent.position, direction
        )
        self.n_waiting += 1

    cdef double flight_to_decay(self, const Particle* particle) noexcept:
        cdef double mean = self.decay_length[particle.species]
        if mean == INFINITY:
            return INFINITY
        return exponential(&self.random) * mean * particle.momentum / particle.mass

    cdef double cross_section(self, const Particle* particle) noexcept:
        """For the rare, hard reactions of `react`."""
        cdef double momentum = particle.momentum, off_peak = (momentum - 0.27) / 0.12
        if particle.species == PHOTON:
            return pair_cross_section(momentum) + 0.04 / (momentum / 0.001) ** 0.6
        if particle.species == ELECTRON or particle.species == MUON:
            return 0
        if particle.species == PION:  # with the Delta resonance
            return (0.75 + 1.3 / (1 + off_peak * off_peak)) / COLLISION_LENGTH
        return (2.5 if annihilates(particle) else 1) / COLLISION_LENGTH

    cdef bint react(self, Particle* particle) noexcept:
        """Returns whether the particle lives on."""
        cdef double momentum = particle.momentum, chance = uniform(&self.random)
        if particle.species == PHOTON:
            if chance * self.cross_section(particle) < pair_cross_section(momentum):
                self._convert(particle)
            else:
                self._knock_electron(particle, momentum * sqrt(uniform(&self.random)) * 0.9)
        elif chance < ELASTIC_SHARE:
            particle.direction = deflected(
                &self.random, particle.direction, 0.11 / momentum * sqrt(exponential(&self.random))
            )
            return True
        else:
            self._break_nucleus(particle)
        return False

    cdef bint traverse(self, Particle* particle, double thickness) noexcept:
        """Scatters and slows a charged particle. Returns whether it still moves."""
        cdef double energy = energy_of(particle), kinetic = energy - particle.mass
        cdef double beta = particle.momentum / energy, depth = thickness / RADIATION_LENGTH

        # Screened Rutherford scattering, whose long tail gives kinks; thick layers add a core.
        cdef double chance = uniform(&self.random), spread = 0.18 * chance / (1 - chance) + 0.04
        if depth > 0.001:
            spread += 0.2 * log(depth / 0.001) * exponential(&self.random)
        particle.direction = deflected(
            &self.random,
            particle.direction,
            0.0136 / (beta * particle.momentum) * sqrt(depth * spread),
        )

        # Bethe's formula, levelling off as the density effect makes it.
        cdef double boost = min(particle.momentum / particle.mass, 5)
        cdef double transfer = 2 * self.mass[ELECTRON] * boost * boost
        cdef double scale = BETHE_FACTOR * thickness / (beta * beta)
        kinetic -= scale * max(log(transfer / EXCITATION_ENERGY) - beta * beta, 1)

        # Delta rays, with a 1 / T^2 spectrum up to the kinematic limit.
        cdef double taken = scale / 2 / (1 - uniform(&self.random))
        if taken > CUT:
            transfer = 2 * self.mass[ELECTRON] * (particle.momentum / particle.mass) ** 2
            if taken < min(transfer, kinetic / 2) * uniform(&self.random):
                self._knock_electron(particle, taken)
                kinetic -= taken

        # Bremsstrahlung, with a 1 / k spectrum from 1 % of the energy.
        if particle.species == ELECTRON and uniform(&self.random) < depth * 5.3:
            taken = 0.01 ** uniform(&self.random)
            if uniform(&self.random) > 0.3 * taken:
                self.emit(particle, PHOTON, 0, taken * kinetic, particle.direction)
                kinetic -= taken * kinetic

        if kinetic < CUT / 2:
            return False
        particle.momentum = momentum_at(kinetic, particle.mass)
        return True

    cdef void decay(self, const Particle* particle) noexcept:
        cdef int species = particle.species, charge = particle.charge
        cdef double chance = uniform(&self.random)
        if species == NEUTRAL_PION:
            self._split(particle, PHOTON, 0, PHOTON, 0)
            if chance < 2 * DALITZ_SHARE and self.n_waiting:
                if self.waiting[self.n_waiting - 1].species == PHOTON:
                    self.n_waiting -= 1
                    self._convert(&self.waiting[self.n_waiting])
        elif species == MUON:  # the two neutrinos, as one body, give about Michel's spectrum
            self._split(
                particle, ELECTRON, charge, NEUTRINO, 0.99 * particle.mass * sqrt(1 - chance**0.4)
            )
        elif species == PION or (species == KAON and chance < 0.7):
            self._split(particle, MUON, charge, NEUTRINO, 0)
        elif species == KAON:
            self._split(particle, PION, charge, NEUTRAL_PION, self.mass[NEUTRAL_PION])
        elif species == SHORT_KAON and chance < 0.69:
            self._split(particle, PION, 1, PION, self.mass[PION])
        elif species == SHORT_KAON:
            self._split(particle, NEUTRAL_PION, 0, NEUTRAL_PION, self.mass[NEUTRAL_PION])
        elif chance < 0.64:
            self._split(particle, PROTON, 1 if species == LAMBDA else -1, PION, self.mass[PION])
        else:
            species = NEUTRON if species == LAMBDA else ANTINEUTRON
            self._split(particle, species, 0, NEUTRAL_PION, self.mass[NEUTRAL_PION])

    cdef void come_to_rest(self, Particle* particle) noexcept:
        """Negative hadrons are captured; other unstable particles decay, in their time."""
        cdef Particle waited
        cdef double lifetime = self.decay_length[particle.species] / LIGHT_SPEED
        particle.momentum = 0
        if particle.charge < 0 and particle.species >= PION:
            self._break_nucleus(particle)
        elif lifetime < INFINITY:
            waited = particle[0]
            waited.time += exponential(&self.random) * lifetime
            self.decay(&waited)

    cdef void splash_back(self, Particle* particle) noexcept:
        """What a calorimeter returns of a particle that it absorbs."""
        cdef double kinetic = energy_of(particle) - particle.mass
        if kinetic < 0.02 or particle.species == MUON:
            return
        for _ in range(poisson(&self.random, SPLASH_PHOTONS * sqrt(kinetic))):
            self.emit(
                particle,
                PHOTON,
                0,
                min(0.0015 + 0.003 * exponential(&self.random), 0.019),
                isotropic(&self.random),
            )
        if particle.species >= PION and uniform(&self.random) < SPLASH_STARS:
            self._break_nucleus(particle)

    cdef void _split(
        self, const Particle* parent, int first, int charge, int second, double second_mass
    ) noexcept:
        """An isotropic two-body decay; the first daughter has the given charge."""
        cdef double mass = parent.mass, first_mass = self.mass[first]
        cdef double energy = (mass**2 + first_mass**2 - second_mass**2) / (2 * mass)
        cdef Vector p = scaled(isotropic(&self.random), sqrt(energy**2 - first_mass**2))
        cdef double along = dot(p, parent.direction)
        cdef double boosted = (energy_of(parent) * along + parent.momentum * energy) / mass
        p = moved(p, parent.direction, boosted - along)
        cdef Vector rest = moved(scaled(p, -1), parent.direction, parent.momentum)
        cdef double size = sqrt(dot(p, p)), rest_size = sqrt(dot(rest, rest))
        self.emit(parent, first, charge, size, scaled(p, 1 / size))
        self.emit(parent, second, parent.charge - charge, rest_size, scaled(rest, 1 / rest_size))

    cdef void _convert(self, const Particle* photon) noexcept:
        cdef Particle origin = photon[0]  # it may lie where the pair is about to be stored
        cdef double momentum = origin.momentum * uniform(&self.random)
        cdef int charge
        for charge in range(-1, 2, 2):
            self.emit(
                &origin,
                ELECTRON,
                charge,
                momentum,
                deflected(&self.random, origin.direction, self.mass[ELECTRON] / (momentum + CUT)),
            )
            momentum = origin.momentum - momentum

    cdef void _knock_electron(self, const Particle* parent, double kinetic) noexcept:
        if kinetic < CUT:
            return
        cdef double mass = self.mass[ELECTRON], momentum = momentum_at(kinetic, mass)
        cdef double cosine = min(
            kinetic * (energy_of(parent) + mass) / (momentum * parent.momentum), 1
        )
        cdef double angle = 2 * sqrt((1 - cosine) / (1 + cosine))
        self.emit(parent, ELECTRON, -1, momentum, deflected(&self.random, parent.direction, angle))

    cdef void _break_nucleus(self, const Particle* particle) noexcept:
        """A star: pions, mostly forward, while the energy lasts, then slow nucleons."""
        cdef double left = energy_of(particle), kinetic, momentum, angle
        cdef double forward = particle.momentum / (particle.momentum + 0.5)
        cdef int species, charge
        if annihilates(particle):
            left += self.mass[PROTON]
        elif particle.species >= PROTON:
            left -= particle.mass
        cdef double share = 1 / (1 + 0.9 * log(1 + 2 * left))
        cdef double total = left
        while left > 0.12 + 0.25 * total * uniform(&self.random):
            kinetic = min(total * share * 0.8 * exponential(&self.random), left - 0.02)
            left -= kinetic + self.mass[PION]
            if left < 0:
                left += kinetic + self.mass[PION]
                break
            charge = random_sign(&self.random) if uniform(&self.random) < 0.67 else 0
            momentum = momentum_at(kinetic, self.mass[PION])
            angle = 0.3 * sqrt(exponential(&self.random)) / (momentum * forward + 0.05)
            self.emit(
                particle,
                PION if charge else NEUTRAL_PION,
                charge,
                momentum,
                deflected(&self.random, particle.direction, angle),
            )
        while left > 0.02:
            kinetic = min(0.07 * exponential(&self.random), left * 0.9)
            left -= kinetic + 0.03
            species = PROTON if uniform(&self.random) < 0.5 else NEUTRON
            angle = (2 - forward) * sqrt(exp(exponential(&self.random)) - 1)
            self.emit(
                particle,
                species,
                species == PROTON,
                momentum_at(kinetic, self.mass[species]),
                deflected(&self.random, particle.direction, angle),
            )
