cimport cython
from libc.stdint cimport int32_t, int64_t, int8_t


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

    cdef bint has_mvd
    cdef const int64_t[::1] mvd_offsets
    cdef const int32_t[::1] mvd_sensor
    cdef const float[::1] mvd_x, mvd_y, mvd_z, mvd_deposit
    cdef const double[::1] mvd_time
    cdef const int8_t[::1] mvd_is_pixel

    cdef bint is_timed(self, int64_t event) noexcept nogil
