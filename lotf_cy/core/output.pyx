"""Collects tracks into the columns of the result."""
from functools import cache

import numpy as np

from lotf_cy.data.columns import FrozenColumns
from lotf_cy.data.parameters import ALL, HIT_VALUES, RESIDUAL, STATE

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from lotf_cy.core.bits cimport prefetch
from lotf_cy.core.detector cimport Detector, Tube
from lotf_cy.core.parameters cimport N_HIT_VALUES, HitValues, Parameters, Residual, StateRow
from lotf_cy.core.time_slice cimport Chain, Node, TimeSlice, Track, is_deferred
from lotf_cy.fit.measurements cimport SpacePoint


@cache
def _members(names):
    return np.array([ALL.index(name) for name in names], np.int32)


def _resized(columns, used, size):
    fresh = {}
    for name, old in columns.items():
        fresh[name] = np.empty((*old.shape[:old.ndim - 1], size), old.dtype)
        fresh[name][..., :used] = old[..., :used]
    return fresh


@cython.final
cdef class OutputBuffer:
    def __init__(self, Py_ssize_t n_events, Py_ssize_t n_rows, tuple names):
        self.names, self.members = names, _members(names)
        self.hit_columns = {
            "tube_id": np.empty(0, np.int32),
            "row": np.empty(0, np.int64),
            "values": np.empty((N_HIT_VALUES, 0), np.float32),
        }
        self.track_columns = {
            "offsets": np.zeros(1, np.int64),
            "track_id": np.empty(1, np.int32),
            "t0": np.empty(1),
            "parameters": np.empty((len(names), 1), np.float32),
        }
        self.mvd, self.residuals = GrowingTable("xyz"), GrowingTable(RESIDUAL)
        self.states, self.equations = GrowingTable(STATE), GrowingTable(["value"])
        self.event_offsets = np.zeros(n_events + 1, np.int64)
        self.restart(n_events, n_rows)

    def restart(self, Py_ssize_t n_events, Py_ssize_t n_rows):
        """Empties it for other events. It keeps its memory, so no result may be using that."""
        self.n_hits = self.n_tracks = self.n_events = 0
        self.mvd.count = self.residuals.count = self.states.count = self.equations.count = 0
        self.overfull = []
        if n_events >= self.event_offsets.shape[0]:
            self.event_offsets = np.zeros(2 * n_events, np.int64)
        self.make_room(n_rows + n_rows // 8 + 64, n_rows // 16 + 16)

    cdef int make_room(self, Py_ssize_t hits, Py_ssize_t tracks) except -1:
        """For this many more. Room at least doubles, so it is made a few times a batch at most."""
        cdef Py_ssize_t size = len(self.hit_columns["row"])
        if self.n_hits + hits > size:
            columns = _resized(self.hit_columns, self.n_hits, max(2 * size, self.n_hits + hits))
            self.hit_columns = columns
            self.tube_id, self.row, self.values = columns.values()
        size = len(self.track_columns["t0"])
        if self.n_tracks + tracks >= size:  # the offsets are one more
            size = max(2 * size, self.n_tracks + tracks + 1)
            self.track_columns = _resized(self.track_columns, self.n_tracks + 1, size)
            self.offsets, self.track_id, self.t0, self.parameters = self.track_columns.values()
        return 0

    cdef int write(self, Detector detector, TimeSlice slice) except -1 nogil:
        """Adds the slice's tracks but the deferred."""
        cdef Py_ssize_t column, hit = self.n_hits, needed = 0
        cdef int index
        cdef const Track* track
        cdef const float* values
        for index in range(slice.n_tracks):
            needed += slice.tracks[index].chain.count
        if hit + needed > self.row.shape[0] or self.n_tracks + slice.n_tracks >= self.t0.shape[0]:
            with gil:
                self.make_room(needed, slice.n_tracks)
        for index in range(slice.n_tracks):
            track = &slice.tracks[index]
            if is_deferred(slice, track):
                continue
            self.copy_hits(detector, slice, &track.chain, hit)
            hit += track.chain.count
            self.track_id[self.n_tracks] = self.next_track_id()
            self.offsets[self.n_tracks + 1] = hit
            self.t0[self.n_tracks] = slice.start_time + track.t0
            values = <const float*>&track.parameters
            for column in range(self.parameters.shape[0]):
                self.parameters[column, self.n_tracks] = values[self.members[column]]
            self.copy_further(slice, track)
            self.n_tracks += 1
        self.n_hits = hit
        return 0

    cdef void copy_hits(
        self, Detector detector, TimeSlice slice, const Chain* chain, Py_ssize_t hit
    ) noexcept nogil:
        cdef const int32_t* members = &slice.pool[chain.first]
        cdef const HitValues* values = &slice.values[chain.first]
        cdef const Node* nodes = &slice.nodes[0]
        cdef const Tube* tubes = &detector.tubes[0]
        cdef int32_t* tube_id = &self.tube_id[hit]
        cdef int64_t* row = &self.row[hit]
        cdef float* columns[N_HIT_VALUES]
        cdef int64_t first_row = slice.first_row
        cdef Py_ssize_t at, column
        prefetch(tube_id + 48)  # what the next tracks will write
        for column in range(N_HIT_VALUES):
            columns[column] = &self.values[column, hit]
            prefetch(columns[column] + 48)
        for at in range(chain.count):
            prefetch(row + at + 48)
            row[at] = first_row + nodes[members[at]].row
            tube_id[at] = tubes[nodes[members[at]].tube].id
            for column in range(N_HIT_VALUES):
                columns[column][at] = (<const float*>&values[at])[column]

    cdef int copy_further(self, TimeSlice slice, const Track* track) except -1 nogil:
        """Its rows of the further tables. A count that nothing has set is NaN."""
        cdef const Parameters* counts = &track.parameters
        if counts.n_mvd > 0:
            self.mvd.add(
                &slice.mvd_hits[track.first_mvd].x, <int>counts.n_mvd,
                sizeof(SpacePoint) // sizeof(float),
            )
        if counts.n_residuals > 0:
            self.residuals.add(
                <const float*>&slice.residuals[track.chain.first], track.chain.count,
                sizeof(Residual) // sizeof(float),
            )
        if counts.n_states > 0:
            self.states.add(
                <const float*>&slice.states[track.first_state], <int>counts.n_states,
                sizeof(StateRow) // sizeof(float),
            )
        if counts.n_equation_values > 0:
            self.equations.add(
                slice.equations + track.first_equation_value, <int>counts.n_equation_values, 1
            )
        return 0

    cdef int next_track_id(self) noexcept nogil:
        return self.n_tracks - self.event_offsets[self.n_events]

    cdef void end_event(self) noexcept nogil:
        self.n_events += 1
        self.event_offsets[self.n_events] = self.n_tracks

    def extend(self, OutputBuffer other):
        """Adds the events of another buffer, for which it was made. Other threads can go on."""
        if self.n_events + other.n_events >= self.event_offsets.shape[0]:
            raise ValueError("the buffer is for fewer events")
        self.make_room(other.n_hits, other.n_tracks)
        self.overfull += other.overfull
        with nogil:
            self.copy_from(other)

    cdef int copy_from(self, OutputBuffer other) except -1 nogil:
        cdef Py_ssize_t at, hits = other.n_hits, tracks = other.n_tracks
        if tracks:
            memcpy(&self.tube_id[self.n_hits], &other.tube_id[0], 4 * hits)
            memcpy(&self.row[self.n_hits], &other.row[0], 8 * hits)
            memcpy(&self.track_id[self.n_tracks], &other.track_id[0], 4 * tracks)
            memcpy(&self.t0[self.n_tracks], &other.t0[0], 8 * tracks)
        copy_rows(self.values, self.n_hits, other.values, hits)
        copy_rows(self.parameters, self.n_tracks, other.parameters, tracks)
        self.mvd.extend(other.mvd)
        self.residuals.extend(other.residuals)
        self.states.extend(other.states)
        self.equations.extend(other.equations)
        for at in range(1, tracks + 1):
            self.offsets[self.n_tracks + at] = self.n_hits + other.offsets[at]
        for at in range(1, other.n_events + 1):
            self.event_offsets[self.n_events + at] = self.n_tracks + other.event_offsets[at]
        self.n_hits += hits
        self.n_tracks += tracks
        self.n_events += other.n_events
        return 0

    def columns(self, bint copy=False):
        """The attributes of Tracks, read-only. Without a `copy` the buffer is then used up."""
        tube_id, row, values = self.hit_columns.values()
        offsets, track_id, t0, parameters = self.track_columns.values()
        cdef Py_ssize_t hits = self.n_hits, tracks = self.n_tracks
        values = _finished(values[:, :hits], copy)
        columns = {name: values[at] for at, name in enumerate(HIT_VALUES)}
        columns["mvd"], columns["overfull"] = None, self.overfull
        columns["tube_id"] = _finished(tube_id[:hits], copy)
        columns["row"] = _finished(row[:hits], copy)
        columns["offsets"] = _finished(offsets[:tracks + 1], copy)
        columns["event_offsets"] = _finished(self.event_offsets.base[:self.n_events + 1], copy)
        columns["track_id"] = _finished(track_id[:tracks], copy)
        parameters = _finished(parameters[:, :tracks], copy)
        columns["parameters"] = {name: parameters[at] for at, name in enumerate(self.names)}
        columns["parameters"]["t0"] = _finished(t0[:tracks], copy)
        if "n_mvd" in columns["parameters"]:
            columns["mvd"] = FrozenColumns(self.mvd.columns())
        if "n_residuals" in columns["parameters"]:
            tubes = columns["tube_id"][:self.residuals.count]  # all, or none before the fit
            columns["hit_residuals"] = self.residuals.columns() | {"tube_id": tubes}
        if "n_states" in columns["parameters"]:
            columns["end_states"] = self.states.columns()
        if "n_equation_values" in columns["parameters"]:
            columns["equations"] = self.equations.columns()
        return columns


cdef inline object _finished(column, bint copy):
    column = column.copy() if copy else column
    column.setflags(False)
    return column


cdef inline void copy_rows(
    float[:, ::1] to, Py_ssize_t first, const float[:, ::1] rows, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(rows.shape[0] if count else 0):
        memcpy(&to[row, first], &rows[row, 0], 4 * count)
