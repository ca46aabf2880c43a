"""What the pipeline knows of the trigger's search, whatever its arithmetic."""
import numpy as np

from libc.math cimport INFINITY


cdef class Search:
    """One thread's. `calls` may be set to a list, which gets (kernel, event, track_id, row).

    So may `frames`, which gets the hits of each frame, also of one that is overfull.
    """

    cdef int run(self, TimeSlice slice) except -1 nogil:
        """Makes the tracks of a frame from its tracklets."""
        with gil:
            raise NotImplementedError

    cdef int record_frame(self, TimeSlice slice, int64_t event) except -1:
        cdef int at, count = slice.n_nodes
        self.frames.append({
            "event": event,
            "start": slice.start_time,
            "is_cut": slice.deferred_from < INFINITY,
            "tube": np.array([slice.nodes[at].tube for at in range(count)], np.int64),
            "row": np.array([slice.nodes[at].row for at in range(count)], np.int64),
            "time": np.array([slice.nodes[at].time for at in range(count)], np.float32),
            "isochrone": np.array(slice.isochrones[:count]) if slice.has_isochrones else None,
        })
        return 0
