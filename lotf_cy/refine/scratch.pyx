"""Allocates one thread's helix stage, once."""
import numpy as np

cimport cython

from lotf_cy.finding.straw_map cimport StrawMap
from lotf_cy.fit.model cimport DetectorModel


@cython.final
cdef class HelixStage(Memory):
    def __init__(
        self, StrawMap straws, DetectorModel model, settings, bint isochrones, bint precise,
        int n_nodes, int mvd_rows, tables,
    ):
        self.work, self.isochrones = Workspace(straws, model, n_nodes), isochrones
        cdef int size = len(self.work.candidates)
        self.choice = Resolution(size)
        self.outcomes = <Outcome*>self.reserve(size, sizeof(Outcome))
        if precise:
            hits = len(self.work.hits)
            self.fitter = Fitter(model, size, hits, mvd_rows, settings.mvd_time_window, tables)
            self.piece_of_list = np.zeros(size, np.int32)
        if mvd_rows:
            self.mvd = MvdClusters(settings, mvd_rows)
