"""Runs the finder's fill, connect and search on frames that are given whole."""
import numpy as np

from fixedpoint.trigger.engine import MAX_FIRINGS

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from fixedpoint.trigger.declared cimport MAX_FRAME_HITS

from lotf_cy.core.detector cimport Detector
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.nodes cimport clear_fired
from lotf_cy.core.slicer cimport Slicer
from lotf_cy.core.time_slice cimport NONE, Chain, TimeSlice, is_deferred
from lotf_cy.phases.connect cimport find_tracklets
from lotf_cy.phases.fill cimport fill_graph
from lotf_cy.trigger.search cimport Search, has_too_many_edges


cdef class FramePhases:
    """One thread's scratch. Times and radii are in raw words, as the `search` must take them."""

    cdef Detector detector
    cdef Search search
    cdef TimeSlice slice
    cdef Slicer slicer
    cdef float overlap

    def __init__(
        self, Detector detector not None, Search search not None, settings, window, overlap
    ):
        cuts = vars(settings) | {"lead": 0, "slice_windows": 0, "clock": 1, "drift_window": window}
        self.detector, self.search, self.overlap = detector, search, overlap
        self.slice = TimeSlice(detector, cuts, MAX_FRAME_HITS, MAX_FIRINGS)
        self.slicer = Slicer(detector, MAX_FRAME_HITS)

    def run(self, Hits hits not None, int64_t frame, bint use_radii, bint is_cut):
        """Each node's tube and time, each tracklet's nodes, each track's tracklet and nodes, and
        whether the frame has too many edges.
        """
        cdef TimeSlice slice = self.slice
        cdef int at
        if not 0 <= frame < len(hits.offsets) - 1 or not (hits.has_times and hits.has_isochrones):
            raise ValueError("the frame must be among hits that have times and isochrones")
        if hits.offsets[frame + 1] - hits.offsets[frame] > MAX_FRAME_HITS:
            raise ValueError("the frame is overfull")
        slice.timed, slice.has_isochrones = hits.is_timed(frame), use_radii
        if self.slicer.load(self.detector, slice, hits, frame) != NONE:
            raise ValueError("the frame has an unknown tube")
        slice.start_time, slice.deferred_from = 0, self.overlap if is_cut else INFINITY
        self.slicer.fill_slice(self.detector, slice, 0, self.slicer.n_timed)
        fill_graph(self.detector, slice)
        cdef bint is_overfull = has_too_many_edges(slice)
        if not is_overfull:
            find_tracklets(slice)
        clear_fired(slice)
        self.search.event, self.search.track_id = frame, 0
        self.search.run(slice)
        return (
            np.array([slice.nodes[at].tube for at in range(slice.n_nodes)], np.int64),
            np.array([slice.nodes[at].time for at in range(slice.n_nodes)], np.float64),
            [members(slice, slice.tracklets[at].chain) for at in range(slice.n_tracklets)],
            [
                (slice.tracks[at].tracklet, members(slice, slice.tracks[at].chain))
                for at in range(slice.n_tracks)
                if not is_deferred(slice, &slice.tracks[at])
            ],
            is_overfull,
        )


cdef list members(TimeSlice slice, Chain chain):
    return [slice.pool[at] for at in range(chain.first, chain.first + chain.count)]
