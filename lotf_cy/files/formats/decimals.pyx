"""Binary floating point to the shortest decimal that reads back equal, by Giulietti's Schubfach."""

from libc.stdint cimport uint32_t
from libc.string cimport memcpy

cdef extern from *:
    ctypedef unsigned long long uint128 "unsigned __int128"


cdef enum:
    MAX_POWER = 330  # of ten, either way
    MAX_EXACT_POWER = 55  # that 128 bits hold
    MAX_SINGLE_SHIFT = 36  # a float from 2 ** -13 on needs up to 10 ** 11, and 64 bits in all

cdef uint128 POWERS[2 * MAX_POWER + 1]  # their first 128 bits, rounded down
cdef uint64_t TENS[12]


cdef fill_tables():
    cdef object ten = 10, power, bits
    for exponent in range(-MAX_POWER, MAX_POWER + 1):
        power = ten ** abs(exponent)
        if exponent >= 0:
            bits = power << 128 >> power.bit_length()
        else:
            bits = (1 << (127 + power.bit_length())) // power
        POWERS[exponent + MAX_POWER] = (
            <uint128><uint64_t>(bits >> 64) << 64 | <uint64_t>(bits & 0xFFFFFFFFFFFFFFFF)
        )
    for exponent in range(12):
        TENS[exponent] = ten ** exponent


fill_tables()


cdef inline int log2_of_power(int exponent) noexcept nogil:
    """floor(log2(10 ** exponent))"""
    return exponent * 1741647 >> 19


cdef inline uint64_t rounded_to_odd(uint128 power, uint64_t factor) noexcept nogil:
    # The first 128 of the product's 192 bits.
    cdef uint128 product = (power >> 64) * factor + (<uint128><uint64_t>power * factor >> 64)
    return <uint64_t>(product >> 64) | (<uint64_t>product > 1)


cdef inline uint64_t shifted_to_odd(uint64_t product, int shift) noexcept nogil:
    return product >> shift | (product << (64 - shift) != 0)


cdef inline Decimal shortest(uint64_t bits, int fraction_bits, int bias) noexcept nogil:
    cdef uint64_t hidden_bit = <uint64_t>1 << fraction_bits, fraction = bits & (hidden_bit - 1)
    cdef int biased = bits >> fraction_bits, binary = max(biased, 1) - bias - fraction_bits
    cdef uint64_t quarters = 4 * (fraction | hidden_bit if biased else fraction)
    cdef bint is_lopsided = fraction == 0 and biased > 1  # the number below is half as far
    # floor(log10) of the distance to the next number, or of three quarters of it
    cdef int exponent = (binary * 1262611 - is_lopsided * 524031) >> 22
    # In quarters of 10 ** exponent: the value, and the range that rounds to it.
    cdef uint64_t value, low, high, ten, is_odd = fraction & 1
    cdef uint128 power
    cdef int shift
    if fraction_bits == 23 and -MAX_SINGLE_SHIFT <= binary < 0:
        ten = TENS[-exponent]
        value = shifted_to_odd(quarters * ten, -binary)
        low = shifted_to_odd((quarters - 2 + is_lopsided) * ten, -binary) + is_odd
        high = shifted_to_odd((quarters + 2) * ten, -binary) - is_odd
    else:
        shift = binary + log2_of_power(-exponent) + 1
        power = POWERS[MAX_POWER - exponent] + (not 0 <= -exponent <= MAX_EXACT_POWER)
        value = rounded_to_odd(power, quarters << shift)
        low = rounded_to_odd(power, (quarters - 2 + is_lopsided) << shift) + is_odd
        high = rounded_to_odd(power, (quarters + 2) << shift) - is_odd
    cdef uint64_t units = value // 4, tens = units // 10
    # Bit operations, as these choices are as good as random.
    cdef bint ten_above = 40 * tens + 40 <= high
    cdef bint is_shorter = (units >= 10) & ((low <= 40 * tens) != ten_above)
    cdef bint is_nearer_above = value + (units & 1) > 4 * units + 2
    cdef bint unit_above = (4 * units + 4 <= high) & ((low > 4 * units) | is_nearer_above)
    cdef uint64_t longer = units + unit_above, shorter = tens + ten_above
    return Decimal(longer ^ ((longer ^ shorter) & -<uint64_t>is_shorter), exponent + is_shorter)


cdef void shortest_of_singles(const float* values, int count, Decimal* numbers) noexcept nogil:
    """The fewest digits that read back as the size of each, perhaps with zeros after them.

    They mean nothing for zero, infinity and NaN.
    """
    cdef uint32_t bits
    cdef int at
    for at in range(count):
        memcpy(&bits, &values[at], sizeof(bits))
        numbers[at] = shortest(bits << 1 >> 1, 23, 127)


cdef void shortest_of_doubles(const double* values, int count, Decimal* numbers) noexcept nogil:
    cdef uint64_t bits
    cdef int at
    for at in range(count):
        memcpy(&bits, &values[at], sizeof(bits))
        numbers[at] = shortest(bits << 1 >> 1, 52, 1023)
