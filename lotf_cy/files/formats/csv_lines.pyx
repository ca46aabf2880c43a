"""Quick passes over the lines of a text, which must end in a line end."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcmp, memcpy

import numpy as np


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


def first_cells(str lines, Py_ssize_t n_cells, char separator):
    """The lines cut after so many separators, each run of equal ones once, and the runs' lengths.

    A line with fewer separators stays whole.
    """
    cdef Py_ssize_t size, length, last = -1, cells, filled = 0, n_runs = 0
    cdef const char* text = PyUnicode_AsUTF8AndSize(lines, &size)
    cdef const char* stop = text + size
    if not lines.endswith("\n"):
        raise ValueError("the text must end in a line end")
    kept, counts = np.empty(size, np.uint8), np.zeros(count_lines(lines), np.intp)
    cdef uint8_t[::1] letters = kept
    cdef Py_ssize_t[::1] runs = counts
    with nogil:
        while text < stop:
            length = cells = 0
            while cells < n_cells and text[length] != b"\n":
                cells += text[length] == separator
                length += 1
            if length != last or memcmp(text, &letters[filled - length - 1], length):
                memcpy(&letters[filled], text, length)
                letters[filled + length] = c"\n"
                filled, last, n_runs = filled + length + 1, length, n_runs + 1
            runs[n_runs - 1] += 1
            text = <const char*>memchr(text + length, c"\n", stop - text - length) + 1
    return kept[:filled].tobytes().decode(), counts[:n_runs]
