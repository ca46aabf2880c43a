# One thread's scratch for resolving: the chosen candidates, and which of them has each hit.
cimport cython
from libc.stdint cimport int32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.finding.workspace cimport Candidate

cdef struct Piece:  # a chosen candidate, as part of a track
    Candidate* candidate
    int32_t leader  # the piece with which the track begins
    int32_t next  # or NONE

cdef struct Assignment:  # of a node
    int32_t piece  # that it suits best, or NONE
    float reward
    int32_t next_in_band  # the hit of a looper's band that follows it, or NONE

cdef struct Rival:
    int32_t candidate
    float gain  # the worth of what no chosen candidate explains, when last reckoned


@cython.final
cdef class Resolution(Memory):
    # One for each candidate, or for each node.
    cdef int n_pieces
    cdef int32_t[::1] chosen  # the index of each piece's candidate
    cdef Piece* pieces
    cdef Assignment[::1] assignments
    cdef Rival[::1] heap
    cdef int32_t[::1] arcs  # the pieces that may be joined
