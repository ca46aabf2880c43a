"""Columns of numbers to lines of text. Arrow takes longer over that than finding the tracks."""

from cython cimport floating
from libc.math cimport INFINITY, fabs, isnan, signbit
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove

from lotf_cy.files.formats.decimals cimport Decimal, shortest_of_doubles, shortest_of_singles

import numpy as np


cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long) nogil


cdef enum:
    MAX_DIGITS = 20
    EIGHT_PLACES = 100000000
    BATCH = 64  # rows
    PIECE = 1 << 19  # bytes that are written at a time, while they are in the cache
    LOWEST_POINT = -5  # 0.000001, but 1e-7
    HIGHEST_POINT = 10  # 1000000000, but 1e+10

cdef enum ColumnKind:
    INT32, INT64, FLOAT32, FLOAT64

ctypedef fused integer:
    int32_t
    int64_t

cdef struct Cell:
    char text[31]  # -1.2345678901234567e- and a word for the exponent take 29
    unsigned char size

# A word is eight characters in an integer, the first in its lowest byte.
cdef struct Spelling:  # 17 digits, filled up with zeros
    char first
    uint64_t middle
    uint64_t last
    int count  # without the zeros at the end
    int point  # digits before it

KINDS = {np.dtype(name): kind for kind, name in enumerate(("i4", "i8", "f4", "f8"))}

cdef uint64_t ZEROS = 0x3030303030303030
cdef uint32_t QUADS[10000]  # "0000" to "9999", as half words
cdef uint64_t TENS[MAX_DIGITS]


cdef void fill_tables() noexcept:
    cdef int at, place
    TENS[0] = 1
    for at in range(1, MAX_DIGITS):
        TENS[at] = 10 * TENS[at - 1]
    for at in range(10000):
        for place in range(4):
            QUADS[at] |= (c"0" + at // TENS[3 - place] % 10) << 8 * place


fill_tables()


def print_rows(columns, char separator, write):
    """Gives `write` the lines, some at a time. NaN is an empty cell."""
    arrays = [_printable(column) for column in columns]
    cdef Py_ssize_t n_rows = len(arrays[0]), width = len(arrays), row = 0, at
    if any([len(array) != n_rows for array in arrays]):
        raise ValueError("the columns differ in length")
    cdef const size_t[::1] starts = np.array([array.ctypes.data for array in arrays], np.uintp)
    cdef const int[::1] kinds = np.array([KINDS[array.dtype] for array in arrays], np.intc)
    cdef unsigned char[::1] scratch = np.zeros(width * BATCH * sizeof(Cell), np.uint8)
    cdef Cell* cells = <Cell*>&scratch[0]
    piece = np.empty(PIECE + len(scratch), np.uint8)
    cdef unsigned char[::1] text = piece
    cdef char* first = <char*>&text[0]
    cdef char* end
    cdef int count
    while row < n_rows:
        end = first
        with nogil:
            while row < n_rows and end < first + PIECE:
                count = min(n_rows - row, BATCH)
                for at in range(width):
                    fill_cells(cells + at * BATCH, count, <const void*>starts[at], kinds[at], row)
                end = put_lines(end, cells, count, width, separator)
                row += count
        write(piece[:end - first].data)


def _printable(column):
    if column.dtype not in KINDS:
        column = column.astype("f8" if column.dtype.kind == "f" else "i8", casting="safe")
    return np.require(column, requirements="CA")


cdef void fill_cells(
    Cell* cells, int count, const void* column, int kind, Py_ssize_t row
) noexcept nogil:
    """A step at a time for all, so that the processor works on several numbers at once."""
    cdef Decimal numbers[BATCH]
    if kind == INT32:
        fill_with_integers(cells, count, <const int32_t*>column + row)
    elif kind == INT64:
        fill_with_integers(cells, count, <const int64_t*>column + row)
    elif kind == FLOAT32:
        shortest_of_singles(<const float*>column + row, count, numbers)
        fill_with_reals(cells, count, <const float*>column + row, numbers)
    else:
        shortest_of_doubles(<const double*>column + row, count, numbers)
        fill_with_reals(cells, count, <const double*>column + row, numbers)


cdef inline void fill_with_integers(Cell* cells, int count, const integer* values) noexcept nogil:
    cdef int at
    cdef int first = 0  # of a run, as of an event's id
    for at in range(count):
        if at and values[at] == values[first]:
            cells[at] = cells[first]
        else:
            cells[at].size = put_integer(cells[at].text, values[at]) - &cells[at].text[0]
            first = at


cdef inline void fill_with_reals(
    Cell* cells, int count, const floating* values, const Decimal* numbers
) noexcept nogil:
    cdef Spelling spellings[BATCH]
    cdef int at
    for at in range(count):
        spell(&spellings[at], numbers[at])
    for at in range(count):
        cells[at].size = put_real(cells[at].text, values[at], &spellings[at]) - &cells[at].text[0]


cdef char* put_lines(
    char* end, const Cell* cells, int count, Py_ssize_t width, char separator
) noexcept nogil:
    """Like each `put`, it returns the new end of the text, and may write a little beyond."""
    cdef Py_ssize_t row, at
    cdef const Cell* cell
    for row in range(count):
        for at in range(width):
            cell = &cells[at * BATCH + row]
            memcpy(end, cell, sizeof(Cell))
            end += cell.size + 1
            (end - 1)[0] = separator
        (end - 1)[0] = b"\n"
    return end


cdef inline char* put_real(char* end, double value, const Spelling* spelling) noexcept nogil:
    if isnan(value):
        return end
    end[0] = b"-"
    end += signbit(value) != 0
    if 0 < fabs(value) < INFINITY:
        return put_decimal(end, spelling)
    memcpy(end, b"inf" if value else b"0  ", 3)
    return end + (3 if value else 1)


cdef inline char* put_integer(char* end, int64_t value) noexcept nogil:
    end[0] = b"-"
    return put_digits(end + (value < 0), -<uint64_t>value if value < 0 else <uint64_t>value)


cdef inline char* put_decimal(char* end, const Spelling* spelling) noexcept nogil:
    cdef int point = spelling.point
    if 0 < point <= 8:
        return put_with_point(end, spelling, point)
    if not LOWEST_POINT <= point <= HIGHEST_POINT:
        end = put_with_point(end, spelling, 1)
        memcpy(end, b"e+" if point > 0 else b"e-", 2)
        return put_digits(end + 2, point - 1 if point > 0 else 1 - point)
    if point <= 0:
        memcpy(end, b"0.000000", 8)
        put_spelling(end + 2 - point, spelling)
        return end + 2 - point + spelling.count
    put_spelling(end, spelling)
    memmove(end + point + 1, end + point, 8)
    end[point] = b"."
    return end + max(spelling.count + (spelling.count > point), point)


cdef inline char* put_with_point(char* end, const Spelling* spelling, int point) noexcept nogil:
    """The point comes after 1 to 8 digits."""
    put_spelling(end, spelling)
    end[point] = b"."
    put_word(end + point + 1, spelling.middle >> 8 * (point - 1))
    put_word(end + 10, spelling.last)
    return end + max(spelling.count + (spelling.count > point), point)


cdef inline void put_spelling(char* end, const Spelling* spelling) noexcept nogil:
    end[0] = spelling.first
    put_word(end + 1, spelling.middle)
    put_word(end + 9, spelling.last)


cdef inline char* put_digits(char* end, uint64_t digits) noexcept nogil:
    cdef int count = count_digits(digits)
    if count > 8:
        end = put_long_digits(end, digits // EIGHT_PLACES)
        digits, count = digits % EIGHT_PLACES, 8
    put_word(end, word_of(digits) >> 8 * (8 - count))
    return end + count


cdef char* put_long_digits(char* end, uint64_t digits) noexcept nogil:
    """Keeps the recursion out of the way of inlining."""
    return put_digits(end, digits)


cdef inline void put_word(char* end, uint64_t word) noexcept nogil:
    cdef int at
    for at in range(8):
        end[at] = word >> 8 * at


cdef inline int count_digits(uint64_t digits) noexcept nogil:
    cdef int fewest = (64 - leading_zeros(digits | 1)) * 1233 >> 12  # log10(2) is 1233 / 4096
    return fewest + ((digits | 1) >= TENS[fewest])


cdef inline void spell(Spelling* spelling, Decimal number) noexcept nogil:
    cdef uint64_t digits = number.digits
    cdef int count = min(count_digits(digits), 17)  # more can only come of a zero
    spelling.point = count + number.exponent
    if count <= 9:
        digits, spelling.last = digits * TENS[9 - count], ZEROS
    else:
        digits *= TENS[17 - count]
        digits, spelling.last = digits // EIGHT_PLACES, word_of(digits % EIGHT_PLACES)
    spelling.first = c"0" + <uint32_t>digits // EIGHT_PLACES
    spelling.middle = word_of(<uint32_t>digits % EIGHT_PLACES)
    if spelling.last != ZEROS:
        spelling.count = 17 - (leading_zeros(spelling.last ^ ZEROS) >> 3)
    elif spelling.middle != ZEROS:
        spelling.count = 9 - (leading_zeros(spelling.middle ^ ZEROS) >> 3)
    else:
        spelling.count = 1


cdef inline uint64_t word_of(uint32_t digits) noexcept nogil:
    """Eight digits, with leading zeros."""
    return QUADS[digits // 10000] | <uint64_t>QUADS[digits % 10000] << 32
