cimport cython


@cython.final
cdef class GrowingTable:
    cdef tuple names  # of the columns
    cdef float[:, ::1] values
    cdef Py_ssize_t count

    cdef int add(self, const float* rows, Py_ssize_t count, int stride) except -1 nogil
    cdef int extend(self, GrowingTable other) except -1 nogil
    cdef dict columns(self)
