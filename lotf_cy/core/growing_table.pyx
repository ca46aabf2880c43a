"""A table of single-precision numbers that grows by rows."""
import numpy as np

cimport cython
from libc.string cimport memcpy


@cython.final
cdef class GrowingTable:
    def __init__(self, names):
        self.names, self.values = tuple(names), np.empty((0, len(names)), np.float32)

    cdef int add(self, const float* rows, Py_ssize_t count, int stride) except -1 nogil:
        """A row begins after every `stride` numbers."""
        cdef Py_ssize_t at, width = self.values.shape[1]
        if self.count + count > self.values.shape[0]:
            with gil:
                larger = np.empty((2 * (self.count + count), width), np.float32)
                larger[:self.count] = self.values.base[:self.count]
                self.values = larger
        for at in range(count):
            memcpy(&self.values[self.count + at, 0], rows + at * stride, width * sizeof(float))
        self.count += count
        return 0

    cdef int extend(self, GrowingTable other) except -1 nogil:
        if other.count:
            self.add(&other.values[0, 0], other.count, other.values.shape[1])
        return 0

    cdef dict columns(self):
        """Read-only copies."""
        columns = self.values.base[:self.count].T.copy()
        columns.setflags(False)
        return {name: columns[at] for at, name in enumerate(self.names)}
