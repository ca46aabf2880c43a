"""Allocates one thread's scratch for the helix stage, once."""
import numpy as np

cimport cython

from lotf_cy.core.memory cimport Memory, separate
from lotf_cy.fit.left_right cimport variance_about_wire
from lotf_cy.fit.measurements cimport LANES
from lotf_cy.fit.origin cimport ORIGIN_CUT
from lotf_cy.fit.wires cimport measure_wires
from lotf_cy.refine.straw_map cimport StrawMap


@cython.final
cdef class Workspace(Memory):
    def __init__(self, StrawMap straws, settings, bint isochrones, int capacity):
        cdef int hits = HITS_PER_NODE * capacity + LANES, size = capacity + 1
        self.straws = straws
        self.tuning = Tuning(
            tube_radius=settings.tube_radius / straws.unit,
            wire_variance=variance_about_wire(settings.tube_radius / straws.unit),
            field=settings.field * straws.unit,
            origin_cut=ORIGIN_CUT if settings.use_origin else 0,
            use_drift=settings.use_drift,
            isochrones=isochrones,
        )
        self.assignments = <Assignment[:size]><Assignment*>self.reserve(size, sizeof(Assignment))
        self.hits = <HitOnTrack[:hits]><HitOnTrack*>self.reserve(hits, sizeof(HitOnTrack))
        self.candidates = <Candidate[:size]><Candidate*>self.reserve(size, sizeof(Candidate))
        self.chosen, self.heap, self.unassigned, self.arcs = separate(4, size, np.int32)
        measure_wires(&self.proto.hits, &self.proto.wires)
