"""Merges the pixels of one crossing into a cluster, and sets noise aside."""
from lotf_cy.settings import FINEST_CLOCK

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memset

from lotf_cy.core.hits cimport Hits
from lotf_cy.core.memory cimport Memory
from lotf_cy.core.slicer cimport on_clock
from lotf_cy.core.time_slice cimport NONE, TimeSlice
from lotf_cy.fit.measurements cimport SpacePoint

cdef double CLOCK = FINEST_CLOCK
cdef const int LOOK_BACK = 64  # hits, so that the work stays linear however they lie
cdef const float FAR = 1e4  # cm
cdef const float MOST_DEPOSIT = 1e12


cdef int by_time(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const MvdHit*>a).time, second = (<const MvdHit*>b).time
    return (first > second) - (first < second)


cdef int by_sweep(const void* a, const void* b) noexcept nogil:
    """Only hits that are alike in everything tie, so the order of the rows cannot matter."""
    cdef float first = (<const MvdHit*>a).sweep, second = (<const MvdHit*>b).sweep
    return memcmp(a, b, sizeof(MvdHit)) if first == second else 1 if first > second else -1


@cython.final
cdef class MvdClusters(Memory):
    def __init__(self, settings, int capacity):
        self.cluster_distance = settings.mvd_cluster_distance
        self.noise_deposit, self.time_window = settings.mvd_noise_deposit, settings.mvd_time_window
        self.hits = <MvdHit[:capacity]><MvdHit*>self.reserve(capacity, sizeof(MvdHit))
        self.in_slice = <MvdHit[:capacity]><MvdHit*>self.reserve(capacity, sizeof(MvdHit))
        self.clusters = <Cluster[:capacity]><Cluster*>self.reserve(capacity, sizeof(Cluster))
        self.points = <SpacePoint[:capacity]><SpacePoint*>self.reserve(capacity, sizeof(SpacePoint))

    cdef void load(self, Hits hits, int64_t event, bint timed) noexcept nogil:
        """Times count only if the straws' do."""
        cdef MvdHit* hit
        cdef int64_t row
        self.n_hits = self.n_timed = 0
        if not hits.has_mvd:
            return
        for row in range(hits.mvd_offsets[event], hits.mvd_offsets[event + 1]):
            hit = &self.hits[self.n_hits]
            memset(hit, 0, sizeof(MvdHit))
            hit.time = on_clock(hits.mvd_time[row], CLOCK) if timed else INFINITY
            hit.point = SpacePoint(hits.mvd_x[row], hits.mvd_y[row], hits.mvd_z[row], NAN)
            hit.sweep = 0.64 * hit.point.x + 0.48 * hit.point.y + 0.6 * hit.point.z
            hit.deposit = hits.mvd_deposit[row] if 0 < hits.mvd_deposit[row] < MOST_DEPOSIT else 0
            hit.sensor, hit.is_pixel = hits.mvd_sensor[row], hits.mvd_is_pixel[row] != 0
            if fabs(hit.point.x) + fabs(hit.point.y) + fabs(hit.point.z) < FAR:
                self.n_hits += 1
                self.n_timed += isfinite(hit.time) != 0
        if self.n_timed:
            qsort(&self.hits[0], self.n_hits, sizeof(MvdHit), by_time)

    cdef void make_clusters(self, TimeSlice slice) noexcept nogil:
        """Each at the mean of its hits by their deposits, and at the time of the earliest."""
        cdef int at, count = 0, n_hits = self.gather(slice)
        cdef MvdHit* hit
        cdef Cluster* cluster
        cdef float weight, time
        qsort(&self.in_slice[0], n_hits, sizeof(MvdHit), by_sweep)
        for at in range(n_hits):
            hit = &self.in_slice[at]
            hit.cluster = self.cluster_beside(at)
            if hit.cluster == NONE:
                hit.cluster, count = count, count + 1
                self.clusters[hit.cluster] = Cluster(hit.point, 0, 0)
            cluster, weight = &self.clusters[hit.cluster], hit.deposit if hit.deposit else 1
            cluster.weight += weight
            weight /= cluster.weight
            cluster.point.x += weight * (hit.point.x - cluster.point.x)
            cluster.point.y += weight * (hit.point.y - cluster.point.y)
            cluster.point.z += weight * (hit.point.z - cluster.point.z)
            # Only a pixel can be noise, and only one whose deposit is known.
            cluster.deposit += hit.deposit if hit.is_pixel and hit.deposit else INFINITY
            if hit.time < INFINITY:
                time = hit.time - slice.start_time
                cluster.point.time = cluster.point.time if cluster.point.time < time else time
        self.n_points = 0
        for at in range(count):
            self.points[self.n_points] = self.clusters[at].point
            self.n_points += self.clusters[at].deposit >= self.noise_deposit

    cdef int gather(self, TimeSlice slice) noexcept nogil:
        """The hits that may be of the slice's tracks, and those without a time."""
        cdef double start = slice.start_time - slice.cuts.drift_window - self.time_window
        cdef float latest = 0
        cdef int node, middle, count, low = 0, high = self.n_timed
        for node in range(slice.n_nodes if self.n_timed else 0):
            latest = slice.nodes[node].time if slice.nodes[node].time > latest else latest
        while low < high:
            middle = (low + high) // 2
            if self.hits[middle].time < start:
                low = middle + 1
            else:
                high = middle
        while high < self.n_timed and (
            self.hits[high].time - slice.start_time < latest + self.time_window
        ):
            high += 1
        cdef const MvdHit* hits = &self.hits[0]
        cdef MvdHit* chosen = &self.in_slice[0]
        count = high - low
        memcpy(chosen, hits + low, count * sizeof(MvdHit))
        memcpy(chosen + count, hits + self.n_timed, (self.n_hits - self.n_timed) * sizeof(MvdHit))
        return count + self.n_hits - self.n_timed

    cdef int cluster_beside(self, int at) noexcept nogil:
        """That of an earlier hit of the same sensor and time within reach, or NONE."""
        cdef const MvdHit* hit = &self.in_slice[at]
        cdef const MvdHit* other
        cdef int before
        for before in range(at - 1, max(at - LOOK_BACK, -1), -1):
            other = &self.in_slice[before]
            if hit.sweep - other.sweep > self.cluster_distance:
                break
            if other.sensor != hit.sensor:
                continue
            if 2 * self.time_window < fabs(hit.time - other.time) < INFINITY:
                continue
            if (
                (hit.point.x - other.point.x) ** 2
                + (hit.point.y - other.point.y) ** 2
                + (hit.point.z - other.point.z) ** 2
            ) <= self.cluster_distance ** 2:
                return other.cluster
        return NONE
