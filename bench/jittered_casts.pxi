# Replaces the operations of the same names in a copy of the trigger's floating-point lanes.
cdef extern from *:
    """
    #include <stdint.h>
    static uint64_t lotf_random_state;
    static float lotf_reach, lotf_bias[256], lotf_half_lsb[256];
    static float lotf_uniform(void) {
        lotf_random_state = lotf_random_state * 6364136223846793005u + 1442695040888963407u;
        return (lotf_random_state >> 40) * 0x1p-23f - 1;
    }
    """
    uint64_t random_state "lotf_random_state"
    float uniform "lotf_uniform"() noexcept nogil  # from -1 to 1
    float reach "lotf_reach"
    float bias "lotf_bias"[256]
    float half_lsb "lotf_half_lsb"[256]


cdef inline float error_of(int cast, float exact) noexcept nogil:
    """0 has no error in any format."""
    return bias[cast] + reach * half_lsb[cast] * uniform() if exact else 0


cdef inline Lanes with_errors(int cast, Lanes a) noexcept nogil:
    return a + quad_of(
        error_of(cast, lane(a, 0)), error_of(cast, lane(a, 1)),
        error_of(cast, lane(a, 2)), error_of(cast, lane(a, 3)),
    )


cdef inline Word cast_quietly(const Datapath* d, int cast, Word base, Word exact) noexcept nogil:
    return exact_cast_quietly(d, cast, base, exact) + error_of(cast, exact)


cdef inline Lanes convert(const Datapath* d, int cast, Lanes a) noexcept nogil:
    return with_errors(cast, exact_convert(d, cast, a))


cdef inline Lanes shifted_product(
    const Datapath* d, int cast, Lanes a, Word b, int shift
) noexcept nogil:
    return with_errors(cast, exact_shifted_product(d, cast, a, b, shift))
