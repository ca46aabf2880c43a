"""Allocates one thread's scratch for the helix stage, once."""
import numpy as np

cimport cython

from lotf_cy.phases.memory cimport Memory
from lotf_cy.refine.straws cimport Straws


@cython.final
cdef class Workbench(Memory):
    def __init__(self, Straws straws, settings, bint isochrones, int capacity):
        cdef int spots = SPOTS_PER_NODE * capacity + SKETCH_LANES, size = capacity + 1
        self.straws = straws
        self.tuning = Tuning(
            tube_radius=settings.tube_radius,
            wire_variance=settings.tube_radius ** 2 / 3,
            field=settings.field,
            use_origin=settings.use_origin,
            use_drift=settings.use_drift,
            isochrones=isochrones,
        )
        self.claims = <Claim[:size]><Claim*>self.reserve(size, sizeof(Claim))
        self.spots = <Spot[:spots]><Spot*>self.reserve(spots, sizeof(Spot))
        self.proposals = <Proposal[:size]><Proposal*>self.reserve(size, sizeof(Proposal))
        self.chosen = np.zeros(size, np.int32)
        self.queue = np.zeros(size, np.int32)
