"""Collects tracks into the columns of the result."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.core.bits cimport prefetch
from lotf_cy.core.detector cimport Detector, Tube
from lotf_cy.core.time_slice cimport Chain, Node, Position, TimeSlice, Track, is_deferred


def _resized(columns, used, size):
    fresh = {}
    for name, old in columns.items():
        fresh[name] = np.empty((*old.shape[:old.ndim - 1], size), old.dtype)
        fresh[name][..., :used] = old[..., :used]
    return fresh


@cython.final
cdef class OutputBuffer:
    def __init__(self, Py_ssize_t n_events, Py_ssize_t n_rows, tuple names):
        self.names = names
        self.hit_columns = {
            "tube_id": np.empty(0, np.int32),
            "row": np.empty(0, np.int64),
            **{name: np.empty(0, np.float32) for name in "xyz"},
        }
        self.track_columns = {
            "stop": np.empty(0, np.int64),
            "track_id": np.empty(0, np.int32),
            "t0": np.empty(0),
            "parameters": np.empty((len(names), 0), np.float32),
        }
        self.mvd = np.empty((3, 0), np.float32)
        self.restart(n_events, n_rows)

    def restart(self, Py_ssize_t n_events, Py_ssize_t n_rows):
        """Empties it for other events. It keeps its memory, so no result may be using that."""
        self.n_hits = self.n_mvd = self.n_tracks = self.n_events = 0
        self.event_offsets = np.zeros(n_events + 1, np.int64)
        self.make_room(n_rows + n_rows // 8 + 64, n_rows // 16 + 16)

    cdef int make_room(self, Py_ssize_t hits, Py_ssize_t tracks) except -1:
        """For this many more. Room at least doubles, so it is made a few times a batch at most."""
        cdef Py_ssize_t size = len(self.hit_columns["row"])
        if self.n_hits + hits > size:
            columns = _resized(self.hit_columns, self.n_hits, max(2 * size, self.n_hits + hits))
            self.hit_columns = columns
            self.tube_id, self.row, self.x, self.y, self.z = columns.values()
        size = len(self.track_columns["t0"])
        if self.n_tracks + tracks > size:
            size = max(2 * size, self.n_tracks + tracks)
            self.track_columns = _resized(self.track_columns, self.n_tracks, size)
            self.stop, self.track_id, self.t0, self.parameters = self.track_columns.values()
        return 0

    cdef int write(self, Detector detector, TimeSlice slice) except -1 nogil:
        """Adds the slice's tracks but the deferred."""
        cdef Py_ssize_t column, hit = self.n_hits, needed = 0
        cdef int index
        cdef const Track* track
        for index in range(slice.n_tracks):
            needed += slice.tracks[index].chain.count
        if hit + needed > self.row.shape[0] or self.n_tracks + slice.n_tracks > self.t0.shape[0]:
            with gil:
                self.make_room(needed, slice.n_tracks)
        for index in range(slice.n_tracks):
            track = &slice.tracks[index]
            if is_deferred(slice, track):
                continue
            self.copy_hits(detector, slice, &track.chain, hit)
            hit += track.chain.count
            self.track_id[self.n_tracks] = self.next_track_id()
            self.stop[self.n_tracks] = hit
            self.t0[self.n_tracks] = slice.start_time + track.t0
            for column in range(self.parameters.shape[0]):
                self.parameters[column, self.n_tracks] = (<const float*>&track.parameters)[column]
            if track.parameters.n_mvd > 0:
                self.copy_mvd(slice.mvd_hits + track.first_mvd, <int>track.parameters.n_mvd)
            self.n_tracks += 1
        self.n_hits = hit
        return 0

    cdef void copy_hits(
        self, Detector detector, TimeSlice slice, const Chain* chain, Py_ssize_t hit
    ) noexcept nogil:
        cdef const int32_t* members = &slice.pool[chain.first]
        cdef const Position* positions = &slice.positions[chain.first]
        cdef const Node* nodes = &slice.nodes[0]
        cdef const Tube* tubes = &detector.tubes[0]
        cdef int32_t* tube_id = &self.tube_id[hit]
        cdef int64_t* row = &self.row[hit]
        cdef float* x = &self.x[hit]
        cdef float* y = &self.y[hit]
        cdef float* z = &self.z[hit]
        cdef int64_t first_row = slice.first_row
        cdef Py_ssize_t at
        prefetch(tube_id + 48)  # what the next tracks will write
        prefetch(x + 48)
        prefetch(y + 48)
        prefetch(z + 48)
        for at in range(chain.count):
            prefetch(row + at + 48)
            row[at] = first_row + nodes[members[at]].row
            tube_id[at] = tubes[nodes[members[at]].tube].id
            x[at] = positions[at].x
            y[at] = positions[at].y
            z[at] = positions[at].z

    cdef int copy_mvd(self, const Position* hits, int count) except -1 nogil:
        cdef int at
        if self.n_mvd + count > self.mvd.shape[1]:
            with gil:
                self.make_mvd_room(count)
        for at in range(count):
            self.mvd[0, self.n_mvd] = hits[at].x
            self.mvd[1, self.n_mvd] = hits[at].y
            self.mvd[2, self.n_mvd] = hits[at].z
            self.n_mvd += 1
        return 0

    cdef int make_mvd_room(self, Py_ssize_t hits) except -1:
        if self.n_mvd + hits > self.mvd.shape[1]:
            size = max(2 * self.mvd.shape[1], self.n_mvd + hits, len(self.track_columns["t0"]))
            (self.mvd,) = _resized({"mvd": self.mvd.base}, self.n_mvd, size).values()
        return 0

    cdef int next_track_id(self) noexcept nogil:
        return self.n_tracks - self.event_offsets[self.n_events]

    cdef void end_event(self) noexcept nogil:
        self.n_events += 1
        self.event_offsets[self.n_events] = self.n_tracks

    def extend(self, OutputBuffer other):
        """Adds the events of another buffer."""
        self.make_room(other.n_hits, other.n_tracks)
        hits = slice(self.n_hits, self.n_hits + other.n_hits)
        tracks = slice(self.n_tracks, self.n_tracks + other.n_tracks)
        events = slice(self.n_events + 1, self.n_events + other.n_events + 1)
        for name, column in other.hit_columns.items():
            self.hit_columns[name][hits] = column[:other.n_hits]
        for name, column in other.track_columns.items():
            self.track_columns[name][..., tracks] = column[..., :other.n_tracks]
        self.track_columns["stop"][tracks] += self.n_hits
        np.asarray(self.event_offsets)[events] = np.add(other.event_offsets[1:], self.n_tracks)
        if other.n_mvd:
            self.make_mvd_room(other.n_mvd)
            self.mvd[:, self.n_mvd:self.n_mvd + other.n_mvd] = other.mvd[:, :other.n_mvd]
        self.n_mvd += other.n_mvd
        self.n_hits += other.n_hits
        self.n_tracks += other.n_tracks
        self.n_events += other.n_events

    def columns(self):
        """The arguments of Tracks, but for the events' ids."""
        tracks = {name: column[..., :self.n_tracks] for name, column in self.track_columns.items()}
        return {
            **{name: column[:self.n_hits] for name, column in self.hit_columns.items()},
            "event_offsets": np.asarray(self.event_offsets),
            "offsets": np.concatenate([[0], tracks["stop"]]),
            "track_id": tracks["track_id"],
            "mvd": dict(zip("xyz", self.mvd.base[:, :self.n_mvd])),
            "parameters": {**dict(zip(self.names, tracks["parameters"])), "t0": tracks["t0"]},
        }
