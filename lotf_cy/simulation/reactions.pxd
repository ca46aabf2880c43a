from lotf_cy.simulation.particles cimport STACK_SIZE, Particle, Random, Vector

cdef enum:
    PHOTON, ELECTRON, MUON, PION, KAON, PROTON
    NEUTRON, ANTINEUTRON, NEUTRAL_PION, SHORT_KAON, LAMBDA, ANTILAMBDA
    SPECIES


cdef class Reactions:
    cdef object generator
    cdef Random random
    cdef double mass[SPECIES]
    cdef double decay_length[SPECIES]
    cdef Particle waiting[STACK_SIZE]
    cdef int n_waiting

    cdef void emit(
        self, const Particle* parent, int species, int charge, double momentum, Vector direction
    ) noexcept
    cdef double flight_to_decay(self, const Particle* particle) noexcept
    cdef double cross_section(self, const Particle* particle) noexcept
    cdef bint react(self, Particle* particle) noexcept
    cdef bint traverse(self, Particle* particle, double thickness) noexcept
    cdef void decay(self, const Particle* particle) noexcept
    cdef void come_to_rest(self, Particle* particle) noexcept
    cdef void splash_back(self, Particle* particle) noexcept

    cdef void _split(
        self, const Particle* parent, int first, int charge, int second, double second_mass
    ) noexcept
    cdef void _convert(self, const Particle* photon) noexcept
    cdef void _knock_electron(self, const Particle* parent, double kinetic) noexcept
    cdef void _break_nucleus(self, const Particle* particle) noexcept
