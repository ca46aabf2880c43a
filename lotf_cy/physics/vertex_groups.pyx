"""Fits a vertex to each of many groups of tracks."""
import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.stdint cimport int64_t

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport Helix, HelixState
from lotf_cy.fit.model cimport DetectorModel, FitModel
from lotf_cy.fitter.states cimport state_of
from lotf_cy.physics.vertex_fit cimport (
    FittedVertex, Prong, begin_prong, chi2_against_others, chi2_of, crossings_of, improve_vertex,
    path_back, set_momentum,
)

cdef const int ROUNDS = 12
cdef const double SETTLED = 1e-8  # cm²
cdef const double BEYOND_HIT = 0.3  # cm by which a vertex may lie past a track's first MVD hit
cdef const double COST_PER_CM = 0.02  # a chi-square; of two like crossings the inner wins

cdef struct TrackGroup:
    const FitModel* model
    const StateRow* starts  # two for each track
    const double* masses
    Prong* prongs
    int count


def fit_groups(
    DetectorModel detector, const float[:, :, ::1] starts, const double[::1] masses,
    const int64_t[::1] offsets, bint at_axis,
):
    """Group i has the tracks `offsets[i]:offsets[i + 1]`. What cannot be fitted is NaN.

    A track's `starts` are two rows of STATE: at its first hit, and without its MVD hits or NaN.
    With `at_axis` they are perigees of tracks that meet near the axis, and cross no more material.
    Gives columns for the vertices and for the tracks, as FittedVertex and Prong have them.
    """
    cdef Py_ssize_t at, track, count = starts.shape[0], n_groups = offsets.shape[0] - 1
    sizes = np.diff(offsets)
    if (starts.shape[1], starts.shape[2] * sizeof(float), masses.shape[0]) != (
        2, sizeof(StateRow), count
    ) or (offsets[0], offsets[n_groups]) != (0, count) or (sizes < 1).any():
        raise ValueError("the states, masses and offsets do not fit together")
    cdef Memory memory = Memory()
    cdef TrackGroup group = TrackGroup(
        &detector.model, NULL, NULL, <Prong*>memory.reserve(sizes.max(initial=1), sizeof(Prong)), 0
    )
    cdef double[:, ::1] vertices = np.full((n_groups, 13), NAN), tracks = np.full((count, 23), NAN)
    cdef FittedVertex vertex
    with nogil:
        for at in range(n_groups):
            group.starts = <const StateRow*>&starts[offsets[at], 0, 0]
            group.masses, group.count = &masses[offsets[at]], offsets[at + 1] - offsets[at]
            if fit_at_axis(&group, &vertex) if at_axis else fit_anywhere(&group, &vertex):
                (<FittedVertex*>&vertices[at, 0])[0] = vertex
                for track in range(group.count):
                    set_row(&tracks[offsets[at] + track, 0], &group, track, &vertex)
    v, t = vertices.base, tracks.base
    return {"place": v[:, :3], "covariance": v[:, 3:12].reshape(-1, 3, 3), "chi2": v[:, 12]}, {
        "chi2": t[:, 0], "against_others": t[:, 1], "momentum": t[:, 2:5],
        "by_vertex": t[:, 5:14].reshape(-1, 3, 3), "covariance": t[:, 14:].reshape(-1, 3, 3),
    }


cdef void set_row(
    double* row, TrackGroup* group, int track, const FittedVertex* vertex
) noexcept nogil:
    cdef Prong* prong = &group.prongs[track]
    cdef int i, j
    set_momentum(prong, group.model, vertex.place)
    row[0], row[1] = chi2_of(prong), chi2_against_others(prong, vertex)
    for i in range(3):
        row[2 + i] = prong.momentum[i]
        for j in range(3):
            row[5 + 3 * i + j], row[14 + 3 * i + j] = prong.by_vertex[i][j], prong.covariance[i][j]


cdef bint fit_at_axis(TrackGroup* group, FittedVertex* vertex) noexcept nogil:
    cdef int at
    for at in range(group.count):
        group.prongs[at].state = state_of(&group.starts[2 * at], group.model)
        group.prongs[at].change = [0, 0, 0]
    vertex.place = [0, 0, group.starts.z]
    return converge(group, vertex)


cdef bint fit_anywhere(TrackGroup* group, FittedVertex* vertex) noexcept nogil:
    """From the best of the places at which the first track crosses the next few."""
    cdef Helix other, first = state_of(group.starts, group.model).helix
    cdef FittedVertex trial
    cdef double places[2][2]
    cdef double cost, least = INFINITY
    cdef int at, which
    for at in range(1, min(group.count, 4)):
        other = state_of(&group.starts[2 * at], group.model).helix
        for which in range(crossings_of(&first, &other, INFINITY, places)):
            trial.place = [places[which][0], places[which][1], 0]
            trial.place[2] = first.z + first.slope * path_back(&first, trial.place)
            if fit_from(group, &trial):
                cost = trial.chi2 + COST_PER_CM * (fabs(trial.place[0]) + fabs(trial.place[1]))
                if cost < least:
                    vertex[0], least = trial, cost
    if least < INFINITY and fit_from(group, vertex):
        return True
    vertex.place = [first.x, first.y, first.z]  # as for tracks that run together
    return fit_from(group, vertex)


cdef bint fit_from(TrackGroup* group, FittedVertex* vertex) noexcept nogil:
    """Only the material and the hits beyond its place count."""
    cdef HelixState state
    cdef int at
    for at in range(group.count):
        state = state_of(&group.starts[2 * at], group.model)
        if not isnan(group.starts[2 * at + 1].x) and not (
            -fabs(group.starts[2 * at + 1].length) - 10 < path_back(&state.helix, vertex.place)
            < BEYOND_HIT
        ):
            state = state_of(&group.starts[2 * at + 1], group.model)
        if not begin_prong(&group.prongs[at], &state, group.model, group.masses[at], vertex.place):
            return False
    return converge(group, vertex)


cdef bint converge(TrackGroup* group, FittedVertex* vertex) noexcept nogil:
    cdef double moved = 0
    for _ in range(ROUNDS):
        moved = improve_vertex(vertex, group.prongs, group.count)
        if not moved > SETTLED:
            break
    return not isnan(moved + vertex.chi2)
