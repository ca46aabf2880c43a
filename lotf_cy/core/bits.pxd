from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #ifndef LOTF_BITS
    #define LOTF_BITS
    static inline uint64_t lotf_opaque(uint64_t word) { __asm__("" : "+r"(word)); return word; }
    #endif
    """
    # The word itself. The compiler cannot reason about it, so it makes no branch of what follows.
    uint64_t opaque "lotf_opaque"(uint64_t word) noexcept nogil
    int lowest_bit "__builtin_ctzll"(uint64_t word) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil
