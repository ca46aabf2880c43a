# Four floats at once, in the vector extension of GCC and Clang. Each lane rounds like a float.
cdef extern from *:
    """
    #ifndef LOTF_QUAD
    #define LOTF_QUAD
    typedef float lotf_quad __attribute__((vector_size(16), aligned(4), may_alias));
    typedef int lotf_mask __attribute__((vector_size(16)));
    static inline lotf_quad lotf_splat(float a) { return (lotf_quad){a, a, a, a}; }
    static inline float lotf_total(lotf_quad a) {
        a += (lotf_quad){a[2], a[3], a[2], a[3]};
        return a[0] + a[1];
    }
    static inline lotf_quad lotf_if_less(lotf_quad a, lotf_quad b, lotf_quad yes, lotf_quad no) {
        lotf_mask less = a < b;
        return (lotf_quad)((less & (lotf_mask)yes) | (~less & (lotf_mask)no));
    }
    static inline lotf_quad lotf_abs(lotf_quad a) { return (lotf_quad)((lotf_mask)a & 0x7fffffff); }
    static inline lotf_quad lotf_look_up(const float* t, lotf_quad at) {
        return (lotf_quad){t[(int)at[0]], t[(int)at[1]], t[(int)at[2]], t[(int)at[3]]};
    }
    #ifdef __SSE__
    #include <xmmintrin.h>
    #define lotf_sqrt _mm_sqrt_ps
    #define lotf_min _mm_min_ps
    #define lotf_max _mm_max_ps
    #else
    static inline lotf_quad lotf_sqrt(lotf_quad a) {
        return (lotf_quad){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])};
    }
    static inline lotf_quad lotf_min(lotf_quad a, lotf_quad b) { return lotf_if_less(a, b, a, b); }
    static inline lotf_quad lotf_max(lotf_quad a, lotf_quad b) { return lotf_if_less(b, a, a, b); }
    #endif
    #endif
    """
    ctypedef float Quad "lotf_quad"
    Quad splat "lotf_splat"(float a) noexcept nogil
    float total "lotf_total"(Quad a) noexcept nogil
    Quad if_less "lotf_if_less"(Quad a, Quad b, Quad yes, Quad no) noexcept nogil
    Quad look_up "lotf_look_up"(const float* table, Quad indices) noexcept nogil
    Quad quad_abs "lotf_abs"(Quad a) noexcept nogil
    Quad quad_sqrt "lotf_sqrt"(Quad a) noexcept nogil
    Quad quad_min "lotf_min"(Quad a, Quad b) noexcept nogil
    Quad quad_max "lotf_max"(Quad a, Quad b) noexcept nogil


cdef inline Quad load(const float* lanes) noexcept nogil:
    return (<const Quad*>lanes)[0]


cdef inline void store(float* lanes, Quad value) noexcept nogil:
    (<Quad*>lanes)[0] = value
