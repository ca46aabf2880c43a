"""The columns of a batch of events that reconstruction may read: no truth is among them."""
cimport cython
from libc.math cimport isfinite


@cython.final
cdef class Hits:
    def __init__(self, tube_id, offsets, time, isochrone, deposit):
        self.tube_id = tube_id
        self.offsets = offsets
        self.has_times = time is not None
        self.time = time
        self.has_isochrones = isochrone is not None
        self.isochrone = isochrone
        self.has_deposits = deposit is not None and len(deposit) > 0
        self.deposit = deposit

    def largest_event(self):
        """Its number of rows."""
        cdef int64_t event, rows = 0
        for event in range(self.offsets.shape[0] - 1):
            rows = max(rows, self.offsets[event + 1] - self.offsets[event])
        return rows

    def add_mvd(self, offsets, time, sensor_id, x, y, z, deposit, is_pixel):
        self.has_mvd, self.mvd_offsets, self.mvd_time = True, offsets, time
        self.mvd_x, self.mvd_y, self.mvd_z = x, y, z
        self.mvd_sensor, self.mvd_deposit, self.mvd_is_pixel = sensor_id, deposit, is_pixel

    cdef bint is_timed(self, int64_t event) noexcept nogil:
        cdef int64_t row
        if self.has_times:
            for row in range(self.offsets[event], self.offsets[event + 1]):
                if isfinite(self.time[row]):
                    return True
        return False
