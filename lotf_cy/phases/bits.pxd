from libc.stdint cimport uint64_t

cdef extern from *:
    """
    #define lotf_lowest_bit __builtin_ctzll
    #define lotf_count_bits __builtin_popcountll
    """
    int lowest_bit "lotf_lowest_bit"(uint64_t word) noexcept nogil
    int count_bits "lotf_count_bits"(uint64_t word) noexcept nogil
