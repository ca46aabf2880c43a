"""Cuts an event with time stamps into overlapping slices, so that work per hit stays level."""
import numpy as np

from lotf_cy.settings import FINEST_CLOCK

cimport cython
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memmove

from lotf_cy.core.detector cimport BAD_TUBE, Detector, tube_with_id
from lotf_cy.core.hits cimport Hits
from lotf_cy.core.memory cimport Memory, separate
from lotf_cy.core.nodes cimport fire, is_closer, is_fired, list_fired_tubes
from lotf_cy.core.time_slice cimport NONE, TimeSlice, Track, is_deferred

# A time goes to this clock first, so that the digits it loses in a long run decide no coarser tick.
cdef double FINEST = FINEST_CLOCK
cdef const int SETTLING_MOVES = 8  # for each hit, beyond which a merge sort is faster


cdef bint lead_one_slice(TimeSlice slice, Firing* firings, int count) noexcept nogil:
    """Puts the earliest first. True if all then make one slice, in which no other order counts."""
    cdef float window = slice.cuts.drift_window
    cdef Py_ssize_t at, first = 0
    cdef double earliest = INFINITY, latest = -INFINITY, widest = 0
    if not count:
        return True
    for at in range(count):
        earliest, latest = min(earliest, firings[at].time), max(latest, firings[at].time)
    while firings[first].time != earliest:
        first += 1
    cdef Firing leader = firings[first]
    memmove(firings + 1, firings, first * sizeof(Firing))
    firings[0] = leader
    for at in range(1, count):
        widest = max(widest, firings[at].time - firings[at - 1].time)
    return widest <= window and latest - earliest <= slice.cuts.slice_windows * window


cdef bint settle(Firing* firings, int count) noexcept nogil:
    """Sorts by insertion what time offsets took out of order. False if there is more to do."""
    cdef Py_ssize_t at, slot, moves = 0
    cdef Firing firing
    for at in range(1, count):
        if firings[at].time < firings[at - 1].time:
            firing, slot = firings[at], at
            while slot and firing.time < firings[slot - 1].time:
                firings[slot] = firings[slot - 1]
                slot -= 1
            firings[slot] = firing
            moves += at - slot
            if moves > SETTLING_MOVES * (at + 8):
                return False
    return True


@cython.final
cdef class Slicer(Memory):
    def __init__(self, Detector detector, int capacity):
        self.firings = <Firing[:capacity]><Firing*>self.reserve(capacity, sizeof(Firing))
        self.sorting_room = <Firing[:capacity]><Firing*>self.reserve(capacity, sizeof(Firing))
        self.last_firing_of_tube = np.full(detector.n_tubes, NONE, np.int32)
        self.untimed_firing_of_tube = np.full(detector.n_tubes, NONE, np.int32)
        self.chosen, self.firing_of_node = separate(2, capacity, np.int32)

    cdef int64_t load(
        self, Detector detector, TimeSlice slice, Hits hits, int64_t event
    ) noexcept nogil:
        """Takes in an event. Returns a row of an unknown tube, or NONE."""
        cdef int64_t first = hits.offsets[event]
        cdef int row, tube, count = 0
        cdef bint in_order = True
        cdef double time, previous = -INFINITY, clock = slice.cuts.clock
        cdef const double* offsets = NULL
        if detector.has_time_offsets:
            offsets = &detector.time_offsets[0]
        for row in range(hits.offsets[event + 1] - first):
            tube = tube_with_id(detector, hits.tube_id[first + row])
            if tube < 0:
                if tube == BAD_TUBE:
                    continue
                return first + row
            time = on_clock(hits.time[first + row], FINEST)
            in_order &= previous <= time
            previous = time
            if offsets != NULL:
                time -= offsets[tube]
            self.firings[count] = Firing(
                on_clock(time, clock) if clock > FINEST else time,
                tube,
                row,
                hits.isochrone[first + row] if slice.has_isochrones else NAN,
            )
            count += 1
        if not in_order:
            self.sort(count)
        self.merge_repeats(count, slice.cuts.drift_window)  # offsets keep a tube's own in order
        if in_order and offsets != NULL and not (
            lead_one_slice(slice, &self.firings[0], self.n_timed)
            or settle(&self.firings[0], self.n_timed)
        ):
            self.sort(self.n_timed)
        self.first_waiting = 0
        return NONE

    cdef void sort(self, int count) noexcept nogil:
        """A stable merge sort by time."""
        cdef Firing* source = &self.firings[0]
        cdef Firing* target = &self.sorting_room[0]
        cdef int start, left, right, middle, stop, at, width = 1
        cdef bint from_right
        while width < count:
            start = 0
            while start < count:
                left = start
                right = middle = min(start + width, count)
                stop = min(middle + width, count)
                for at in range(start, stop):
                    from_right = left == middle or (
                        right < stop and source[right].time < source[left].time
                    )
                    target[at] = source[right if from_right else left]
                    right += from_right
                    left += not from_right
                start = stop
            source, target = target, source
            width *= 2
        if source != &self.firings[0]:
            memcpy(target, source, count * sizeof(Firing))

    cdef void merge_repeats(self, int count, float window) noexcept nogil:
        """A tube's rows within a drift window of its first are one firing."""
        cdef int at, kept = 0
        cdef int32_t last
        cdef Firing firing
        self.n_timed = 0
        for at in range(count):
            firing = self.firings[at]
            last = self.last_firing_of_tube[firing.tube]
            if last != NONE and not <float>(firing.time - self.firings[last].time) > window:
                if is_closer(firing.isochrone, self.firings[last].isochrone):
                    self.firings[last].isochrone = firing.isochrone
                    self.firings[last].row = firing.row
                continue
            self.last_firing_of_tube[firing.tube] = kept
            self.firings[kept] = firing
            kept += 1
            self.n_timed += firing.time != INFINITY
        self.n_firings = kept
        for at in range(kept):
            self.last_firing_of_tube[self.firings[at].tube] = NONE
        for at in range(self.n_timed, kept):
            self.untimed_firing_of_tube[self.firings[at].tube] = at

    cdef bint fill_next_slice(self, Detector detector, TimeSlice slice) noexcept nogil:
        """Makes the nodes of the next slice; False if there is none."""
        cdef float window = slice.cuts.drift_window
        cdef int first = self.first_waiting, stop, at
        cdef double previous
        while first < self.n_timed and self.firings[first].tube == NONE:
            first += 1
        if first >= self.n_timed:
            return False

        previous = slice.start_time = self.firings[first].time
        slice.deferred_from = INFINITY
        stop = first
        while stop < self.n_timed and not self.firings[stop].time - previous > window:
            previous = self.firings[stop].time
            if previous - slice.start_time > slice.cuts.slice_windows * window:
                slice.deferred_from = (slice.cuts.slice_windows - 1) * window
                break
            stop += 1
        at = first
        while at < stop and <float>(self.firings[at].time - slice.start_time) < slice.deferred_from:
            at += 1
        self.first_waiting = at
        self.fill_slice(detector, slice, first, stop)
        return True

    cdef void fill_slice(
        self, Detector detector, TimeSlice slice, int first, int stop
    ) noexcept nogil:
        """Firings without a time take part in the slices that they touch, and in the last."""
        cdef int at, tube, node, count = 0
        cdef int32_t* chosen = &self.chosen[0]
        for at in range(first, stop):
            tube = self.firings[at].tube
            if tube != NONE:
                slice.node_of_tube[tube] = 1 + slice.node_of_tube[tube] * is_fired(slice, tube)
                fire(slice, tube)
                chosen[count] = at
                count += 1
        if stop < self.n_timed:
            if self.n_firings > self.n_timed:
                count = self.add_untimed_nearby(detector, slice, chosen, count)
        else:
            for at in range(self.n_timed, self.n_firings):
                tube = self.firings[at].tube
                if tube != NONE and not is_fired(slice, tube):
                    slice.node_of_tube[tube] = 1
                    fire(slice, tube)
                    chosen[count] = at
                    count += 1
        list_fired_tubes(detector, slice)

        cdef const Firing* firing
        for at in range(count):
            firing = &self.firings[chosen[at]]
            node = slice.node_of_tube[firing.tube]
            while slice.nodes[node].time == slice.nodes[node].time:
                node += 1
            if firing.time != INFINITY:
                slice.nodes[node].time = firing.time - slice.start_time
            slice.nodes[node].row = firing.row
            slice.isochrones[node] = firing.isochrone
            self.firing_of_node[node] = chosen[at]

    cdef int add_untimed_nearby(
        self, Detector detector, TimeSlice slice, int32_t* chosen, int count
    ) noexcept nogil:
        """Adds them ring by ring around the chosen, so that their order cannot matter."""
        cdef int at, link, tube, firing, ring = 0, stop, enough = count * (1 + UNTIMED_PER_TIMED)
        cdef const int32_t* first_link = &detector.first_neighbour[0]
        while ring < count < enough:
            stop = count
            for at in range(ring, stop):
                tube = self.firings[chosen[at]].tube
                for link in range(first_link[tube], first_link[tube + 1]):
                    tube = detector.neighbours[link]
                    firing = self.untimed_firing_of_tube[tube]
                    if not self.n_timed <= firing < self.n_firings:
                        continue
                    if self.firings[firing].tube == tube and not is_fired(slice, tube):
                        slice.node_of_tube[tube] = 1
                        fire(slice, tube)
                        chosen[count] = firing
                        count += 1
            ring = stop
        return count

    cdef void use_up_firings(self, TimeSlice slice) noexcept nogil:
        """Those of the tracks that are not left to the next slice."""
        cdef int index, at
        cdef Track* track
        for index in range(slice.n_tracks):
            track = &slice.tracks[index]
            if is_deferred(slice, track):
                continue
            for at in range(track.chain.first, track.chain.first + track.chain.count):
                self.firings[self.firing_of_node[slice.pool[at]]].tube = NONE
