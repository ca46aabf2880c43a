from libc.stdint cimport uint64_t


cdef struct Decimal:  # digits * 10 ** exponent
    uint64_t digits
    int exponent


cdef void shortest_of_singles(const float* values, int count, Decimal* numbers) noexcept nogil
cdef void shortest_of_doubles(const double* values, int count, Decimal* numbers) noexcept nogil
