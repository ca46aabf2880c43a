# One thread's helix stage.
cimport cython
from libc.stdint cimport int32_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.mvd cimport MvdClusters
from lotf_cy.finding.workspace cimport Workspace
from lotf_cy.fitter.lists cimport FittedTrack, Fitter, Flight
from lotf_cy.fitter.plain cimport PlainFit
from lotf_cy.resolving.resolution cimport Resolution

cdef struct Outcome:  # of a piece
    PlainFit plain
    const FittedTrack* fitted  # if it leads a track that was fitted with material; or NULL
    const Flight* flights  # its own two fits with material; or NULL
    bint is_z_carried  # from the arc before


@cython.final
cdef class HelixStage(Memory):
    cdef Workspace work
    cdef Resolution choice
    cdef Outcome* outcomes  # one for each piece
    cdef bint isochrones
    # Only for the fit with material, or else None.
    cdef Fitter fitter
    cdef int32_t[::1] piece_of_list
    cdef MvdClusters mvd
