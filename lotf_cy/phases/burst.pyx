"""Cuts an event with time stamps into overlapping frames, so that work per hit stays level."""
import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isfinite, rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from lotf_cy.phases.detector cimport Detector, tube_with_id
from lotf_cy.phases.fill cimport fire, is_closer, is_fired, list_fired_tubes
from lotf_cy.phases.frame cimport NONE, Frame, Track
from lotf_cy.phases.hits cimport Hits
from lotf_cy.phases.memory cimport Memory

MAX_NODES_PER_TUBE = FRAME_WINDOWS + 1


cdef inline double on_clock(double time) noexcept nogil:
    """Rounded as a double rounds it an hour into the run, so that a shift changes nothing."""
    if not isfinite(time):
        return INFINITY
    return rint(time * 2048) / 2048 if fabs(time) < 1e15 else time


@cython.final
cdef class Burst(Memory):
    def __init__(self, Detector detector, int capacity):
        self.capacity = capacity
        self.signals = <Signal[:capacity]><Signal*>self.reserve(capacity, sizeof(Signal))
        self.spare = <Signal[:capacity]><Signal*>self.reserve(capacity, sizeof(Signal))
        self.last_signal_of_tube = np.full(detector.n_tubes, NONE, np.int32)
        self.untimed_signal_of_tube = np.full(detector.n_tubes, NONE, np.int32)
        self.signal_of_node = np.zeros(capacity, np.int32)

    cdef int64_t load(
        self, Detector detector, Frame frame, Hits hits, int64_t event
    ) noexcept nogil:
        """Takes in an event. Returns a row of an unknown tube, or NONE."""
        cdef int64_t first = hits.offsets[event]
        cdef int row, tube, count = hits.offsets[event + 1] - first
        cdef bint in_order = True
        for row in range(count):
            tube = tube_with_id(detector, hits.tube_id[first + row])
            if tube < 0:
                return first + row
            self.signals[row] = Signal(
                on_clock(hits.time[first + row]),
                tube,
                row,
                hits.isochrone[first + row] if hits.has_isochrones else NAN,
            )
            in_order &= row == 0 or self.signals[row - 1].time <= self.signals[row].time
        if not in_order:
            self.sort(count)
        self.merge_repeats(count, frame.cuts.drift_window)
        self.first_waiting = 0
        return NONE

    cdef void sort(self, int count) noexcept nogil:
        """A stable merge sort by time."""
        cdef Signal* source = &self.signals[0]
        cdef Signal* target = &self.spare[0]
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
        if source != &self.signals[0]:
            memcpy(target, source, count * sizeof(Signal))

    cdef void merge_repeats(self, int count, float window) noexcept nogil:
        """A tube's rows within a drift window of its first are one signal."""
        cdef int at, kept = 0
        cdef int32_t last
        cdef Signal signal
        self.n_timed = 0
        for at in range(count):
            signal = self.signals[at]
            last = self.last_signal_of_tube[signal.tube]
            if last != NONE and not <float>(signal.time - self.signals[last].time) > window:
                if is_closer(signal.isochrone, self.signals[last].isochrone):
                    self.signals[last].isochrone = signal.isochrone
                    self.signals[last].row = signal.row
                continue
            self.last_signal_of_tube[signal.tube] = kept
            self.signals[kept] = signal
            kept += 1
            self.n_timed += signal.time != INFINITY
        self.n_signals = kept
        for at in range(kept):
            self.last_signal_of_tube[self.signals[at].tube] = NONE
        for at in range(self.n_timed, kept):
            self.untimed_signal_of_tube[self.signals[at].tube] = at

    cdef bint fill_next_frame(self, Detector detector, Frame frame) noexcept nogil:
        """Makes the nodes of the next frame; False if there is none.

        Signals without a time take part in the frames that they touch, and in the last.
        """
        cdef float window = frame.cuts.drift_window
        cdef int first = self.first_waiting, stop, at, tube, node, count = 0
        cdef double previous
        while first < self.n_timed and self.signals[first].tube == NONE:
            first += 1
        if first >= self.n_timed:
            return False

        previous = self.frame_start = self.signals[first].time
        self.frame_keeps = INFINITY
        stop = first
        while stop < self.n_timed and not self.signals[stop].time - previous > window:
            previous = self.signals[stop].time
            if previous - self.frame_start > FRAME_WINDOWS * window:
                self.frame_keeps = (FRAME_WINDOWS - 1) * window
                break
            stop += 1
        at = first
        while at < stop and <float>(self.signals[at].time - self.frame_start) < self.frame_keeps:
            at += 1
        self.first_waiting = at

        cdef int32_t* chosen = &frame.integers[0, 0]
        for at in range(first, stop):
            tube = self.signals[at].tube
            if tube != NONE:
                frame.node_of_tube[tube] = 1 + frame.node_of_tube[tube] * is_fired(frame, tube)
                fire(frame, tube)
                chosen[count] = at
                count += 1
        if stop < self.n_timed:
            if self.n_signals > self.n_timed:
                count = self.add_untimed_nearby(detector, frame, chosen, count)
        else:
            for at in range(self.n_timed, self.n_signals):
                tube = self.signals[at].tube
                if tube != NONE and not is_fired(frame, tube):
                    frame.node_of_tube[tube] = 1
                    fire(frame, tube)
                    chosen[count] = at
                    count += 1
        list_fired_tubes(detector, frame)

        cdef const Signal* signal
        for at in range(count):
            signal = &self.signals[chosen[at]]
            node = frame.node_of_tube[signal.tube]
            while frame.nodes[node].time == frame.nodes[node].time:
                node += 1
            if signal.time != INFINITY:
                frame.nodes[node].time = signal.time - self.frame_start
            frame.nodes[node].row = signal.row
            frame.isochrones[node] = signal.isochrone
            self.signal_of_node[node] = chosen[at]
        return True

    cdef int add_untimed_nearby(
        self, Detector detector, Frame frame, int32_t* chosen, int count
    ) noexcept nogil:
        """Adds them ring by ring around the chosen, so that their order cannot matter."""
        cdef int at, link, tube, signal, ring = 0, stop, enough = count * (1 + UNTIMED_PER_TIMED)
        cdef const int32_t* first_link = &detector.first_neighbour[0]
        while ring < count < enough:
            stop = count
            for at in range(ring, stop):
                tube = self.signals[chosen[at]].tube
                for link in range(first_link[tube], first_link[tube + 1]):
                    tube = detector.neighbours[link]
                    signal = self.untimed_signal_of_tube[tube]
                    if not self.n_timed <= signal < self.n_signals:
                        continue
                    if self.signals[signal].tube == tube and not is_fired(frame, tube):
                        frame.node_of_tube[tube] = 1
                        fire(frame, tube)
                        chosen[count] = signal
                        count += 1
            ring = stop
        return count

    cdef void keep_finished_tracks(self, Frame frame) noexcept nogil:
        """Empties the tracks that the frame's end may have cut; the others use up their signals."""
        cdef int index, at
        cdef Track* track
        for index in range(frame.n_tracks):
            track = &frame.tracks[index]
            if self.frame_keeps <= track.chain.span.earliest < INFINITY:
                track.chain.count = 0
            for at in range(track.chain.first, track.chain.first + track.chain.count):
                self.signals[self.signal_of_node[frame.pool[at]]].tube = NONE
