"""What the pipeline knows of the trigger's search, whatever its arithmetic."""


cdef class Search:
    """One thread's. `calls` may be set to a list, which gets (kernel, event, track_id, row)."""

    cdef int run(self, TimeSlice slice) except -1 nogil:
        """Makes the tracks of a frame from its tracklets."""
        with gil:
            raise NotImplementedError
