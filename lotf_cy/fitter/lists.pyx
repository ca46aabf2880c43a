"""Allocates one thread's fitter, once."""
import numpy as np

cimport cython


@cython.final
cdef class Fitter(Memory):
    def __init__(self, DetectorModel detector, int lists, int hits, int points, float time_window):
        self.detector, self.model, self.tuning = detector, &detector.model, &detector.tuning
        self.tracks = <FittedTrack[:lists]><FittedTrack*>self.reserve(lists, sizeof(FittedTrack))
        self.lists = <HitList*>self.reserve(lists, sizeof(HitList))
        self.hits = <StrawHit[:hits]><StrawHit*>self.reserve(hits, sizeof(StrawHit))
        self.claimants, self.time_window = np.zeros(lists, np.int32), time_window
        points += 1
        self.is_taken = np.zeros(points, np.uint8)
        self.taken = <SpacePoint[:points]><SpacePoint*>self.reserve(points, sizeof(SpacePoint))
