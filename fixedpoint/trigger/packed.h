/* Eight 16-bit words at once, in the vector extension of GCC and Clang. What that cannot say is
   written for SSE2, which every x86-64 has, and as a loop for other processors. */
#ifndef LOTF_PACKED_H
#define LOTF_PACKED_H
#include <stdint.h>

typedef int16_t lotf_shorts __attribute__((vector_size(16), aligned(2), may_alias));
typedef int32_t lotf_ints __attribute__((vector_size(16)));
typedef uint32_t lotf_unsigned __attribute__((vector_size(16)));
typedef struct { lotf_ints high, low; } lotf_sum;
#define LOTF_INLINE static inline __attribute__((always_inline))

#if defined(__SSE2__) && !defined(LOTF_PLAIN_LANES)
#include <emmintrin.h>
#define LOTF_OPERATION(result, name, input, intrinsic, lanes, value) \
    LOTF_INLINE result name(input a, input b) { return (result)intrinsic((__m128i)a, (__m128i)b); }
LOTF_INLINE uint64_t lotf_bits(lotf_shorts mask) {
    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16((__m128i)mask, _mm_setzero_si128()));
}
#else
#define LOTF_OPERATION(result, name, input, intrinsic, lanes, value) \
    LOTF_INLINE result name(input a, input b) { \
        result c = {0}; \
        for (int i = 0; i < lanes; i++) c[i] = value; \
        return c; \
    }
LOTF_INLINE int lotf_held(int a) { return a < INT16_MIN ? INT16_MIN : a > INT16_MAX ? INT16_MAX : a; }
LOTF_INLINE uint64_t lotf_bits(lotf_shorts mask) {
    uint64_t bits = 0;
    for (int i = 0; i < 8; i++) bits |= mask[i] & 1 << i;
    return bits;
}
#endif

#define LOTF_LANEWISE(name, intrinsic, value) \
    LOTF_OPERATION(lotf_shorts, name, lotf_shorts, intrinsic, 8, value)
LOTF_LANEWISE(lotf_add, _mm_adds_epi16, lotf_held(a[i] + b[i]))
LOTF_LANEWISE(lotf_subtract, _mm_subs_epi16, lotf_held(a[i] - b[i]))
LOTF_LANEWISE(lotf_least, _mm_min_epi16, a[i] < b[i] ? a[i] : b[i])
LOTF_LANEWISE(lotf_most, _mm_max_epi16, a[i] > b[i] ? a[i] : b[i])
LOTF_LANEWISE(lotf_high_half, _mm_mulhi_epi16, a[i] * b[i] >> 16)
LOTF_LANEWISE(lotf_zip_low, _mm_unpacklo_epi16, (i & 1 ? b : a)[i / 2])
LOTF_LANEWISE(lotf_zip_high, _mm_unpackhi_epi16, (i & 1 ? b : a)[4 + i / 2])
LOTF_OPERATION(lotf_shorts, lotf_pack, lotf_ints, _mm_packs_epi32, 8, lotf_held((i < 4 ? a : b)[i & 3]))
LOTF_OPERATION(lotf_ints, lotf_pairs, lotf_shorts, _mm_madd_epi16, 4,
               (int32_t)((uint32_t)(a[2 * i] * b[2 * i]) + (uint32_t)(a[2 * i + 1] * b[2 * i + 1])))

LOTF_INLINE lotf_shorts lotf_shorts_of(int64_t a) { return (lotf_shorts){0} + (int16_t)a; }
LOTF_INLINE lotf_shorts lotf_less(lotf_shorts a, lotf_shorts b) { return a < b; }
LOTF_INLINE lotf_shorts lotf_shift_right(lotf_shorts a, int shift) { return a >> (int16_t)shift; }
LOTF_INLINE lotf_shorts lotf_first_lanes(int count) {
    return (lotf_shorts){0, 1, 2, 3, 4, 5, 6, 7} < (int16_t)count;
}

LOTF_INLINE lotf_shorts lotf_greatest(lotf_shorts a) {
    for (int round = 0; round < 3; round++) a = lotf_most(lotf_zip_low(a, a), lotf_zip_high(a, a));
    return a;
}

/* The sum must fit 32 bits, which only two products of the most negative words would not. */
LOTF_INLINE lotf_shorts lotf_dot(
    lotf_shorts ax, lotf_shorts ay, lotf_shorts bx, lotf_shorts by, int bias, int shift) {
    lotf_ints low = lotf_pairs(lotf_zip_low(ax, ay), lotf_zip_low(bx, by));
    lotf_ints high = lotf_pairs(lotf_zip_high(ax, ay), lotf_zip_high(bx, by));
    return lotf_pack((low + bias) >> shift, (high + bias) >> shift);
}

/* Three perfect shuffles transpose eight rows. */
LOTF_INLINE void lotf_gather(const int16_t *rows, const int *index, int16_t *columns, int size) {
    lotf_shorts a[8], b[8];
    for (int i = 0; i < 8; i++) a[i] = ((const lotf_shorts *)rows)[index[i]];
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 4; i++) {
            b[2 * i] = lotf_zip_low(a[i], a[i + 4]);
            b[2 * i + 1] = lotf_zip_high(a[i], a[i + 4]);
        }
        for (int i = 0; i < 8; i++) a[i] = b[i];
    }
    for (int i = 0; i < 8; i++) *(lotf_shorts *)(columns + i * size) = a[i];
}

LOTF_INLINE lotf_ints lotf_no_ints(void) { return (lotf_ints){0}; }
LOTF_INLINE lotf_ints lotf_add_pairs(lotf_ints sum, lotf_shorts a, lotf_shorts b) {
    return sum + lotf_pairs(a, b);
}
LOTF_INLINE int64_t lotf_ints_total(lotf_ints a) {
    a += (lotf_ints){a[2], a[3], a[2], a[3]};
    a += (lotf_ints){a[1], a[1], a[3], a[3]};
    return a[0];
}

/* In two halves, as it exceeds 32 bits. A pair's sum less one always fits them. */
LOTF_INLINE lotf_sum lotf_no_sum(void) { return (lotf_sum){{0}, {0}}; }
LOTF_INLINE lotf_sum lotf_accumulate(lotf_sum sum, lotf_shorts a, lotf_shorts b) {
    lotf_ints pairs = (lotf_ints)((lotf_unsigned)lotf_pairs(a, b) - 1);
    return (lotf_sum){sum.high + (pairs >> 16), sum.low + (pairs & 0xffff) + 1};
}
LOTF_INLINE int64_t lotf_sum_total(lotf_sum sum) {
    return 65536 * lotf_ints_total(sum.high) + lotf_ints_total(sum.low);
}
#endif
