# The vertex detector's hits of the event in hand, and their clusters in the slice in hand.
cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.core.hits cimport Hits
from lotf_cy.core.memory cimport Memory
from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.fit.measurements cimport SpacePoint

cdef struct MvdHit:
    double time  # infinite for none
    float sweep  # its place along a skew line, by which neighbours are found
    SpacePoint point
    float deposit
    int32_t sensor
    int32_t is_pixel
    int32_t cluster

cdef struct Cluster:  # the hits of one crossing
    SpacePoint point  # its time is that since the slice began
    float weight
    float deposit


@cython.final
cdef class MvdClusters(Memory):
    cdef float cluster_distance, noise_deposit, time_window
    # One of each for each row of the largest event.
    cdef int n_hits, n_timed, n_points
    cdef MvdHit[::1] hits  # in order of time
    cdef MvdHit[::1] in_slice  # in order of sweep
    cdef Cluster[::1] clusters
    cdef SpacePoint[::1] points  # of the clusters that are no noise

    cdef void load(self, Hits hits, int64_t event, bint timed) noexcept nogil
    cdef void make_clusters(self, TimeSlice slice) noexcept nogil
    cdef int gather(self, TimeSlice slice) noexcept nogil
    cdef int cluster_beside(self, int at) noexcept nogil
