"""The columns of a batch of events that reconstruction may read: no truth is among them."""
cimport cython


@cython.final
cdef class Hits:
    def __init__(self, tube_id, offsets, time, isochrone):
        self.tube_id = tube_id
        self.offsets = offsets
        self.has_times = time is not None
        self.time = time
        self.has_isochrones = isochrone is not None
        self.isochrone = isochrone
