from libc.stdint cimport uint64_t

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t word) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil
