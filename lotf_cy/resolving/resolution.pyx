"""Allocates one thread's scratch for resolving, once."""
import numpy as np

cimport cython

from lotf_cy.core.memory cimport separate


@cython.final
cdef class Resolution(Memory):
    def __init__(self, int size):
        self.pieces = <Piece*>self.reserve(size, sizeof(Piece))
        self.assignments = <Assignment[:size]><Assignment*>self.reserve(size, sizeof(Assignment))
        self.heap = <Rival[:size]><Rival*>self.reserve(size, sizeof(Rival))
        self.chosen, self.arcs = separate(2, size, np.int32)
