"""Tidy lines of text to columns of numbers. It gives up on anything else, and blames nothing.

Every scan stops at a line end, and the text ends in one.
"""

from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport NAN, isnan
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from lotf_cy.files.formats.decimals cimport Decimal, nearest_double

import numpy as np


cdef enum:
    MAX_DIGITS = 19  # that 64 bits hold
    MAX_NUMBER = 400  # characters

cdef enum CellKind:
    UNUSED, WHOLE, REAL


cdef struct Dialect:
    char separator
    char mark  # of decimals
    const uint64_t* no_value  # words, padded with zeros
    Py_ssize_t n_words
    const char* skips_up_to  # the end of the text, if the rest of each line is skipped


cdef struct Destination:  # of the cells at one position
    size_t kind
    void* values
    uint8_t* gaps


def count_lines(str lines):
    cdef Py_ssize_t size, start = 0, at, count = 0
    cdef const char* text = PyUnicode_AsUTF8AndSize(lines, &size)
    cdef uint8_t few  # a narrow sum fills the vector lanes
    with nogil:
        while start < size:
            few = 0
            for at in range(min(size - start, 240)):
                few += text[start + at] == b"\n"
            count += few
            start += 240
    return count


def parse_rows(
    str lines, Py_ssize_t n_rows, Py_ssize_t width, is_whole, char separator, char mark, no_value,
    bint is_glance=False,
):
    """The columns at the positions in `is_whole`, or None unless each line is a row of `width`.

    Gaps, which are the words in `no_value`, become NaN, or are masked among whole numbers.
    A glance skips what follows the last of the columns, and so does not notice its faults.
    """
    cdef Py_ssize_t size, row = 0
    cdef const char* text = PyUnicode_AsUTF8AndSize(lines, &size)
    cdef const char* stop = text + size
    if not lines.endswith("\n"):
        return None
    cdef const uint64_t[::1] words = np.array(no_value, "S8").view(np.uint64)
    cdef Dialect dialect = Dialect(separator, mark, &words[0], len(words), NULL)
    if is_glance and max(is_whole) < width - 1 and '"' not in lines:
        width, dialect.skips_up_to = max(is_whole) + 1, stop
    table, columns, gaps = np.zeros((width, 3), np.uintp), {}, {}
    for at, whole in is_whole.items():
        columns[at] = np.empty(n_rows, np.int64 if whole else np.float64)
        gaps[at] = np.zeros(n_rows, np.bool_)
        table[at] = WHOLE if whole else REAL, columns[at].ctypes.data, gaps[at].ctypes.data
    cdef const size_t[:, ::1] places = table
    with nogil:
        while text != NULL and text < stop and row < n_rows:
            text = read_row(text, &dialect, <const Destination*>&places[0, 0], width, row)
            row += 1
    if text != stop or row != n_rows:
        return None
    for at, whole in is_whole.items():
        if whole and gaps[at].any():
            columns[at] = np.ma.MaskedArray(columns[at], gaps[at])
    return columns


cdef inline const char* read_row(
    const char* text, const Dialect* dialect, const Destination* places, Py_ssize_t width,
    Py_ssize_t row,
) noexcept nogil:
    """Like each `read`, it returns where the text goes on, or NULL."""
    cdef Py_ssize_t at
    cdef bint has_value = False, is_last
    if may_be_comment(text):
        return NULL
    for at in range(width):
        text = past_padding(text, dialect.separator)
        if places[at].kind == UNUSED:
            text = read_unused(text, dialect.separator)
        else:
            text = read_cell(text, dialect, &places[at], row)
            has_value |= not places[at].gaps[row]
        is_last = at == width - 1 and dialect.skips_up_to == NULL
        if text == NULL or text[0] != (c"\n" if is_last else dialect.separator):
            return NULL
        text += 1
    if dialect.skips_up_to != NULL:
        text = <const char*>memchr(text, c"\n", dialect.skips_up_to - text) + 1
    return text if has_value else NULL  # it may be a row of bare separators


cdef inline bint may_be_comment(const char* text) noexcept nogil:
    while text[0] in b' \t"':
        text += 1
    return text[0] in b"#%/`"


cdef inline const char* past_padding(const char* text, char separator) noexcept nogil:
    while text[0] in b" \t" and text[0] != separator:
        text += 1
    return text


cdef inline const char* read_unused(const char* text, char separator) noexcept nogil:
    if text[0] != b'"':
        while text[0] != separator and text[0] != b"\n":
            text += 1
        return text
    while text[0] == b'"':  # again after a doubled quote
        text += 1
        while text[0] != b'"':
            if text[0] == b"\n":
                return NULL
            text += 1
        text += 1
    return text


cdef inline const char* read_cell(
    const char* text, const Dialect* dialect, const Destination* place, Py_ssize_t row
) noexcept nogil:
    cdef bint is_quoted = text[0] == b'"'
    cdef char closing = c'"' if is_quoted else dialect.separator
    cdef char mark = 0 if dialect.mark == closing else dialect.mark
    cdef const char* end
    if is_quoted:
        text = past_padding(text + 1, closing)
    if place.kind == WHOLE:
        end = read_whole(text, <int64_t*>place.values + row)
    else:
        end = read_real(text, mark, <double*>place.values + row)
    if end == NULL:
        end = read_gap(text, closing, dialect)
        if end == NULL:
            return NULL
        place.gaps[row] = True
        if place.kind == WHOLE:
            (<int64_t*>place.values)[row] = 0
        else:
            (<double*>place.values)[row] = NAN
    end = past_padding(end, closing)
    if is_quoted:
        return end + 1 if end[0] == closing else NULL
    return end


cdef const char* read_gap(const char* text, char closing, const Dialect* dialect) noexcept nogil:
    cdef uint64_t word = 0
    cdef Py_ssize_t size = 0, at
    while text[size] != closing and text[size] != b"\n" and size < <Py_ssize_t>sizeof(word):
        size += 1
    memcpy(&word, text, size)
    for at in range(dialect.n_words):
        if word == dialect.no_value[at]:
            return text + size
    return NULL


cdef inline const char* read_digits(const char* text, uint64_t* digits) noexcept nogil:
    """Appends them; too many wrap around."""
    cdef uint64_t value = digits[0]
    while c"0" <= text[0] <= c"9":
        value = 10 * value + (text[0] - c"0")
        text += 1
    digits[0] = value
    return text


cdef inline const char* read_whole(const char* text, int64_t* value) noexcept nogil:
    cdef uint64_t digits = 0
    cdef const char* first = text + ((text[0] == b"-") | (text[0] == b"+"))
    cdef const char* end = read_digits(first, &digits)
    if not 0 < end - first <= MAX_DIGITS or digits > <uint64_t>INT64_MAX:
        return NULL
    value[0] = -<int64_t>digits if text[0] == b"-" else <int64_t>digits
    return end


cdef inline const char* read_real(const char* text, char mark, double* value) noexcept nogil:
    cdef Decimal number = Decimal(0, 0)
    cdef const char* first = text + ((text[0] == b"-") | (text[0] == b"+"))
    cdef const char* end = read_digits(first, &number.digits)
    cdef Py_ssize_t count = end - first, decimals = 0
    cdef int64_t exponent = 0
    if mark and end[0] == mark:
        decimals = read_digits(end + 1, &number.digits) - (end + 1)
        end += 1 + decimals
        count += decimals
    if count == 0:
        return NULL
    if end[0] in b"eE":
        end = read_whole(end + 1, &exponent)
    if end == NULL or end - first >= MAX_NUMBER:
        return NULL
    cdef double size = NAN
    if count > MAX_DIGITS:
        count -= leading_zeros(first, mark)
    if count <= MAX_DIGITS and -MAX_NUMBER < exponent < MAX_NUMBER:
        number.exponent = exponent - decimals
        size = nearest_double(number)
    if isnan(size):
        size = by_python(first, end - first)
    value[0] = size * (1 - 2 * (text[0] == b"-"))
    return end


cdef Py_ssize_t leading_zeros(const char* text, char mark) noexcept nogil:
    cdef Py_ssize_t count = 0
    while text[0] == b"0" or (mark and text[0] == mark):
        count += text[0] == b"0"
        mark = 0 if text[0] == mark else mark
        text += 1
    return count


cdef double by_python(const char* text, Py_ssize_t size) noexcept with gil:
    return PyOS_string_to_double(text[:size].replace(b",", b"."), NULL, NULL)
