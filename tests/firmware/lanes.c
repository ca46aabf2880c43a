/* Prints what each operation of packed.h gives, for random words and the extreme ones. */
#include <stdio.h>
#include <stdlib.h>

#include "fixedpoint/trigger/packed.h"

static lotf_shorts drawn(void) {
    lotf_shorts a = {0};
    for (int i = 0; i < 8; i++) a[i] = rand() % 4 ? rand() % 65536 - 32768 : INT16_MAX * (i % 3 - 1) - i % 2;
    return a;
}

int main(void) {
    for (int round = 0; round < 500; round++) {
        lotf_shorts a = drawn(), b = drawn(), c = drawn() >> 1, d = drawn();
        lotf_shorts results[] = {
            lotf_add(a, b), lotf_subtract(a, b), lotf_least(a, b), lotf_most(a, b), lotf_high_half(a, b),
            lotf_zip_low(a, b), lotf_zip_high(a, b), lotf_greatest(a), lotf_dot(a, b, c, d, 64, round % 17),
        };
        for (int i = 0; i < 9 * 8; i++) printf("%d ", results[i / 8][i % 8]);
        printf("%d ", (int)lotf_bits(lotf_less(a, b)));
        printf("%lld\n", (long long)lotf_sum_total(lotf_accumulate(lotf_no_sum(), a, b)));
    }
    return 0;
}
