"""Allocates one thread's scratch, once, for frames of up to `capacity` nodes."""
import numpy as np

cimport cython

from lotf_cy.phases.detector cimport Detector
from lotf_cy.phases.memory cimport Memory


@cython.final
cdef class Frame(Memory):
    def __init__(self, Detector detector, settings, int capacity, bint timed):
        cdef int pooled = POOL_PER_NODE * capacity, size = capacity + 1
        self.cuts = settings

        self.fired = np.zeros(2 * (detector.n_tubes // 64 + 2), np.uint32)
        self.fired_words = np.zeros(detector.n_tubes // 4096 + 1, np.uint64)
        self.node_of_tube = np.zeros(detector.n_tubes, np.int32)
        self.nodes = <Node[:size]><Node*>self.reserve(size, sizeof(Node))
        self.isochrones = np.zeros(capacity, np.float32)
        # A tube's nodes are over a window apart, so at most two are within a window of another.
        self.stride = (2 if timed else 1) * detector.max_neighbours + 1
        if self.stride > MAX_DEGREE:
            raise ValueError("the graph has more neighbours than the phases have room for")
        self.neighbours = np.zeros(<Py_ssize_t>capacity * self.stride, np.int32)

        self.pool = np.zeros(pooled, np.int32)
        self.positions = <Position[:pooled]><Position*>self.reserve(pooled, sizeof(Position))
        self.candidates = <Candidate[:size]><Candidate*>self.reserve(size, sizeof(Candidate))
        self.track_of_candidate = np.zeros(size, np.int32)
        self.tracks = <Track[:size]><Track*>self.reserve(size, sizeof(Track))

        self.integers = np.zeros((3, 2 * size), np.int32)
        self.reals = np.zeros((6, 2 * size))
