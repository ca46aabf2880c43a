cimport cython
from libc.stdint cimport int32_t, int64_t


@cython.final
cdef class Hits:
    cdef const int32_t[::1] tube_id
    cdef const int64_t[::1] offsets
    cdef readonly bint has_times
    cdef const double[::1] time
    cdef bint has_isochrones
    cdef const float[::1] isochrone
    cdef bint has_deposits
    cdef const float[::1] deposit

    cdef bint is_timed(self, int64_t event) noexcept nogil
