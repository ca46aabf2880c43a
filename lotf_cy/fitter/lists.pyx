"""Allocates one thread's fitter, once."""
import numpy as np

cimport cython

from lotf_cy.fitter.equations cimport longest_row
from lotf_cy.fitter.journal cimport JOURNAL_SIZE
from lotf_cy.fitter.states cimport N_PLACES


@cython.final
cdef class Fitter(Memory):
    def __init__(
        self, DetectorModel detector, int lists, int hits, int points, float time_window, tables
    ):
        self.wants_residuals, self.wants_states = "residuals" in tables, "states" in tables
        self.records = <Record*>self.reserve(JOURNAL_SIZE, sizeof(Record))
        self.journal = Journal(self.records, self.records + JOURNAL_SIZE - 1)
        self.trajectory.journal = &self.journal
        self.smoothed = <SmoothedHit*>self.reserve(2 * hits, sizeof(SmoothedHit))
        if self.wants_states:
            self.states = <StateRow*>self.reserve(2 * N_PLACES * lists, sizeof(StateRow))
        if "equations" in tables:
            self.wants_residuals = True
            self.equations = <float*>self.reserve(2 * longest_row() * hits, sizeof(float))
        self.detector, self.model, self.tuning = detector, &detector.model, &detector.tuning
        self.tracks = <FittedTrack[:lists]><FittedTrack*>self.reserve(lists, sizeof(FittedTrack))
        self.lists = <HitList*>self.reserve(lists, sizeof(HitList))
        self.hits = <StrawHit[:hits]><StrawHit*>self.reserve(hits, sizeof(StrawHit))
        self.claimants, self.time_window = np.zeros(lists, np.int32), time_window
        points += 1
        self.is_taken = np.zeros(points, np.uint8)
        self.taken = <SpacePoint[:points]><SpacePoint*>self.reserve(points, sizeof(SpacePoint))
