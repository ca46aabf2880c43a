"""Allocates one thread's scratch, once, for slices of up to `capacity` nodes."""
import numpy as np

cimport cython

from lotf_cy.core.detector cimport CellRange, Detector
from lotf_cy.core.memory cimport Memory, separate
from lotf_cy.core.parameters cimport HitValues


@cython.final
cdef class TimeSlice(Memory):
    def __init__(self, Detector detector, settings, int capacity, int firings):
        """A node has room for so many `firings` of each neighbouring tube."""
        cdef int pooled = POOL_PER_NODE * capacity, size = capacity + 1, ends = 2 * size
        self.cuts = settings

        self.fired = np.zeros(2 * (detector.n_tubes // 64 + 2), np.uint32)
        self.fired_tubes = np.zeros(detector.n_tubes + 4, np.int32)
        self.node_of_tube = np.zeros(detector.n_tubes, np.int32)

        self.nodes = <Node[:size]><Node*>self.reserve(size, sizeof(Node))
        self.isochrones = np.zeros(size, np.float32)
        self.tracklets = <Tracklet[:size]><Tracklet*>self.reserve(size, sizeof(Tracklet))
        self.tracks = <Track[:size]><Track*>self.reserve(size, sizeof(Track))
        self.placed_hits = <PlacedHit[:size]><PlacedHit*>self.reserve(size, sizeof(PlacedHit))
        self.first_tracklet, self.seeds, self.unfinished = separate(3, size, np.int32)
        self.shared_hits, self.joined_by, self.is_joined = separate(3, size, np.int32)
        self.measured_hits, self.skew_changes = separate(2, size, np.int32)

        self.open_ends, self.nearby_ends, self.has_shape = separate(3, ends, np.int32)
        self.end_time = np.zeros(ends, np.float32)
        self.end_x = <CellRange[:ends]><CellRange*>self.reserve(ends, sizeof(CellRange))
        self.end_y = <CellRange[:ends]><CellRange*>self.reserve(ends, sizeof(CellRange))
        self.end_shapes = <EndShape[:ends]><EndShape*>self.reserve(ends, sizeof(EndShape))
        self.recorded_ids = np.zeros(ends, np.int32)

        self.stride = max(firings * detector.max_neighbours + 1, PADDED_DEGREE)
        cdef Py_ssize_t links = <Py_ssize_t>size * self.stride
        self.edges = <Edge[:links]><Edge*>self.reserve(links, sizeof(Edge))
        self.neighbours = np.zeros(links, np.int32)
        self.pool = np.zeros(pooled, np.int32)
        self.values = <HitValues[:pooled]><HitValues*>self.reserve(pooled, sizeof(HitValues))
