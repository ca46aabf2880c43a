"""Allocates one thread's scratch for finding, once."""
import numpy as np

cimport cython

from lotf_cy.core.memory cimport separate
from lotf_cy.fit.wires cimport measure_wires


@cython.final
cdef class Workspace(Memory):
    def __init__(self, StrawMap straws, DetectorModel detector, int n_nodes):
        cdef int size = n_nodes + SPARE_NODES + 1, hits = HITS_PER_NODE * size + LANES
        self.straws, self.detector = straws, detector
        self.model, self.tuning = &detector.model, &detector.tuning
        self.hits = <HitOnTrack[:hits]><HitOnTrack*>self.reserve(hits, sizeof(HitOnTrack))
        self.candidates = <Candidate[:size]><Candidate*>self.reserve(size, sizeof(Candidate))
        self.covered, self.uncovered = separate(2, size, np.int32)
        measure_wires(&self.proto.hits, &self.proto.wires, self.model.wire_variance)
        cdef DriftRadii* radii = &self.proto.radii
        radii.skip_cost, radii.doubt = self.tuning.sides_skip_cost, self.tuning.sides_doubt
        radii.hopeless, radii.same_side = self.tuning.sides_hopeless, self.tuning.sides_same_side
