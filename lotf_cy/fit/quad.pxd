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
    static inline lotf_quad lotf_of(float a, float b, float c, float d) {
        return (lotf_quad){a, b, c, d};
    }
    #define lotf_lane(a, i) ((a)[i])
    #ifdef __SSE__
    #include <xmmintrin.h>
    #define lotf_sqrt _mm_sqrt_ps
    #define lotf_min _mm_min_ps
    #define lotf_max _mm_max_ps
    #define lotf_lanes_below(a, b) _mm_movemask_ps(_mm_cmplt_ps(a, b))
    #define lotf_transpose(q) _MM_TRANSPOSE4_PS((q)[0], (q)[1], (q)[2], (q)[3])
    #else
    static inline int lotf_lanes_below(lotf_quad a, lotf_quad b) {
        lotf_mask bits = (a < b) & (lotf_mask){1, 2, 4, 8};
        return bits[0] | bits[1] | bits[2] | bits[3];
    }
    static inline void lotf_transpose(lotf_quad* q) {
        lotf_quad a = q[0], b = q[1], c = q[2], d = q[3];
        for (int i = 0; i < 4; i++) q[i] = (lotf_quad){a[i], b[i], c[i], d[i]};
    }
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
    Quad quad_of "lotf_of"(float a, float b, float c, float d) noexcept nogil
    float lane "lotf_lane"(Quad a, int index) noexcept nogil
    int lanes_below "lotf_lanes_below"(Quad a, Quad b) noexcept nogil  # a bit for each
    void transpose "lotf_transpose"(Quad* four) noexcept nogil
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


cdef inline Quad least_of(Quad a) noexcept nogil:
    """In every lane."""
    a = quad_min(a, quad_of(lane(a, 2), lane(a, 3), lane(a, 0), lane(a, 1)))
    return quad_min(a, quad_of(lane(a, 1), lane(a, 0), lane(a, 3), lane(a, 2)))
