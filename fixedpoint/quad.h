/* Four floats at once, in the vector extension of GCC and Clang. */
#ifndef LOTF_QUAD
#define LOTF_QUAD
#include <math.h>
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
static inline lotf_quad lotf_mask_less(lotf_quad a, lotf_quad b) { return (lotf_quad)(a < b); }
#define lotf_and(a, b) ((lotf_quad)((lotf_mask)(a) & (lotf_mask)(b)))
#define lotf_or(a, b) ((lotf_quad)((lotf_mask)(a) | (lotf_mask)(b)))
#define lotf_and_not(a, b) ((lotf_quad)(~(lotf_mask)(a) & (lotf_mask)(b)))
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
