"""Collects tracks into the columns of the result."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from lotf_cy.phases.bits cimport prefetch
from lotf_cy.phases.detector cimport Detector, Tube
from lotf_cy.phases.frame cimport NONE, Chain, Frame, Node, Position, Track

# In the order of the struct Parameters.
PARAMETERS = ("charge", "pt", "pz", "phi", "x0", "y0", "z0", "chi2", "ndf", "pt_error")


def _resized(columns, used, size):
    fresh = {}
    for name, old in columns.items():
        fresh[name] = np.empty((*old.shape[:old.ndim - 1], size), old.dtype)
        fresh[name][..., :used] = old[..., :used]
    return fresh


@cython.final
cdef class Sink:
    def __init__(self, Py_ssize_t n_events, Py_ssize_t n_rows):
        self.hit_columns = {
            "tube_id": np.empty(0, np.int32),
            "row": np.empty(0, np.int64),
            **{name: np.empty(0, np.float32) for name in "xyz"},
        }
        self.track_columns = {
            "stop": np.empty(0, np.int64),
            "track_id": np.empty(0, np.int32),
            "t0": np.empty(0),
            "parameters": np.empty((len(PARAMETERS), 0), np.float32),
        }
        self.restart(n_events, n_rows)

    def restart(self, Py_ssize_t n_events, Py_ssize_t n_rows):
        """Empties it for other events. It keeps its memory, so no result may be using that."""
        self.n_hits = self.n_tracks = self.n_events = 0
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

    cdef int write(
        self, Detector detector, Frame frame, int64_t first_row, double frame_start
    ) except -1 nogil:
        """Adds the frame's tracks but the empty, and leaves their ids in frame.integers[0]."""
        cdef Py_ssize_t column, hit = self.n_hits, needed = 0
        cdef int index
        cdef const Track* track
        for index in range(frame.n_tracks):
            needed += frame.tracks[index].chain.count
        if hit + needed > self.row.shape[0] or self.n_tracks + frame.n_tracks > self.t0.shape[0]:
            with gil:
                self.make_room(needed, frame.n_tracks)
        for index in range(frame.n_tracks):
            track = &frame.tracks[index]
            frame.integers[0, index] = NONE
            if not track.chain.count:
                continue
            self.copy_hits(detector, frame, &track.chain, hit, first_row)
            hit += track.chain.count
            frame.integers[0, index] = self.n_tracks - self.event_offsets[self.n_events]
            self.track_id[self.n_tracks] = frame.integers[0, index]
            self.stop[self.n_tracks] = hit
            self.t0[self.n_tracks] = frame_start + track.t0
            for column in range(self.parameters.shape[0]):
                self.parameters[column, self.n_tracks] = (<const float*>&track.parameters)[column]
            self.n_tracks += 1
        self.n_hits = hit
        return 0

    cdef void copy_hits(
        self, Detector detector, Frame frame, const Chain* chain, Py_ssize_t hit, int64_t first_row
    ) noexcept nogil:
        cdef const int32_t* members = &frame.pool[chain.first]
        cdef const Position* positions = &frame.positions[chain.first]
        cdef const Node* nodes = &frame.nodes[0]
        cdef const Tube* tubes = &detector.tubes[0]
        cdef int32_t* tube_id = &self.tube_id[hit]
        cdef int64_t* row = &self.row[hit]
        cdef float* x = &self.x[hit]
        cdef float* y = &self.y[hit]
        cdef float* z = &self.z[hit]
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

    cdef void end_event(self) noexcept nogil:
        self.n_events += 1
        self.event_offsets[self.n_events] = self.n_tracks

    def extend(self, Sink other):
        """Adds the events of another sink."""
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
            "parameters": {**dict(zip(PARAMETERS, tracks["parameters"])), "t0": tracks["t0"]},
        }
