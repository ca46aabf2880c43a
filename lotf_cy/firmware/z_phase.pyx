"""Runs the finder's z phase alone, on tracks that are given as tube ids."""
import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from lotf_cy.core.detector cimport Detector, tube_with_id
from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.kernels.arithmetic cimport Arithmetic
from lotf_cy.phases.z_reconstruction cimport reconstruct_z


def place_hits(
    Detector detector not None, Arithmetic arithmetic not None, settings,
    const int32_t[::1] tube_id not None, const int64_t[::1] offsets not None,
    const uint8_t[::1] use_origin not None,
):
    """For each hit in the phase's order, inner end first: its row in `tube_id`, and its x and y.

    The recorded kernel calls of track i have the event i.
    """
    sizes = np.diff(offsets)
    if (
        len(sizes) != len(use_origin) or (sizes < 1).any()
        or offsets[0] != 0 or offsets[len(sizes)] != len(tube_id)
    ):
        raise ValueError("the offsets must cut the hits into tracks, one for each use_origin")
    cuts = vars(settings) | {"lead": 0, "slice_windows": 0, "clock": 1}
    cdef TimeSlice slice = TimeSlice(detector, cuts, sizes.max(initial=1), 1)
    rows, points = np.empty(len(tube_id), np.int64), np.empty((len(tube_id), 2))
    cdef int64_t[::1] row = rows
    cdef double[:, ::1] point = points
    cdef Py_ssize_t track, first, at
    cdef int tube, count
    slice.n_tracklets, slice.n_tracks = 0, 1
    for track in range(use_origin.shape[0]):
        first, count = offsets[track], offsets[track + 1] - offsets[track]
        for at in range(count):
            tube = tube_with_id(detector, tube_id[first + at])
            if tube < 0:
                raise ValueError(f"there is no tube {tube_id[first + at]}")
            slice.nodes[at].tube, slice.nodes[at].traits = tube, detector.tubes[tube].traits
            slice.pool[at] = at
        slice.tracks[0].chain.first, slice.tracks[0].chain.count = 0, count
        slice.cuts.use_origin = use_origin[track]
        arithmetic.kernels.event = track
        reconstruct_z(detector, slice, &arithmetic.kernels)
        for at in range(count):
            row[first + at] = first + slice.pool[at]
            # Not `values`, whose floats are too short for the widest formats.
            point[first + at, 0] = slice.placed_hits[at].point.x
            point[first + at, 1] = slice.placed_hits[at].point.y
    return rows, points
