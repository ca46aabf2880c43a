"""Calls compiled parts that have no Python face: the kernels as the phases do, and the fit."""
from libc.math cimport NAN, isnan

from fixedpoint.declared cimport MAX_Z_POINTS

from lotf_cy.fit.helix cimport Helix, Place, place_of
from lotf_cy.fit.least_squares cimport Fit, fit_helix
from lotf_cy.fit.measurements cimport LANES, Measurements
from lotf_cy.fit.model cimport DetectorModel
from lotf_cy.fit.wires cimport Straw, Wires, add_wire, measure_wires
from lotf_cy.fitter.batch cimport fit_batch
from lotf_cy.fitter.lists cimport Fitter, HitList, add_list, begin_batch, begin_track
from lotf_cy.fitter.trajectory cimport StrawHit
from lotf_cy.kernels cimport dispatch
from lotf_cy.kernels.arithmetic cimport Arithmetic
from lotf_cy.kernels.records cimport Choice, Point, Sample, Wire, ZLine
from lotf_cy.tuning.constants cimport Constants


cdef Point point(xy) except *:
    x, y = xy
    return Point(x, y)


cdef Wire wire_from(row) except *:
    x, y, z, slope_x, slope_y, half_z = row
    return Wire(x, y, z, slope_x, slope_y, half_z)


cdef class Points:
    cdef Point buffer[MAX_Z_POINTS]
    cdef int count

    def __init__(self, rows):
        assert 1 <= len(rows) <= MAX_Z_POINTS
        self.count = len(rows)
        for n in range(self.count):
            self.buffer[n] = point(rows[n])


def anchor(Arithmetic arithmetic, rows):
    cdef Points tubes = Points(rows)
    cdef Point mean = dispatch.anchor(&arithmetic.kernels, tubes.count, tubes.buffer)
    return mean.x, mean.y


def predict(Arithmetic arithmetic, rows):
    cdef Points anchors = Points(rows)
    cdef Point ahead = dispatch.predict(&arithmetic.kernels, anchors.count, anchors.buffer)
    return ahead.x, ahead.y


def nearest(Arithmetic arithmetic, target, rows):
    cdef Points near = Points(rows)
    cdef Choice best = dispatch.nearest(&arithmetic.kernels, near.count, point(target), near.buffer)
    return best.index if best.found else -1


def merge_test(Arithmetic arithmetic, inner_a, end_a, inner_b, end_b):
    return dispatch.merge_test(
        &arithmetic.kernels, point(inner_a), point(end_a), point(inner_b), point(end_b)
    )


def wire_point(Arithmetic arithmetic, row, double z):
    cdef Wire wire = wire_from(row)
    cdef Point on_wire = dispatch.wire_point(&arithmetic.kernels, &wire, z)
    return on_wire.x, on_wire.y


def intersect(Arithmetic arithmetic, start, stop, row):
    cdef Wire wire = wire_from(row)
    cdef double z = dispatch.intersect(&arithmetic.kernels, point(start), point(stop), &wire)
    return None if isnan(z) else z


def path_length(Arithmetic arithmetic, double at_start, start, stop):
    return dispatch.path_length(&arithmetic.kernels, at_start, point(start), point(stop))


def z_line(Arithmetic arithmetic, rows, bint origin):
    cdef Points pairs = Points(rows)
    cdef Sample samples[MAX_Z_POINTS]
    for n in range(pairs.count):
        samples[n] = Sample(pairs.buffer[n].x, pairs.buffer[n].y)
    cdef ZLine line = dispatch.z_line(&arithmetic.kernels, pairs.count, origin, samples)
    return line.z0, line.slope


def z_at(Arithmetic arithmetic, double z0, double slope, double path):
    cdef ZLine line = ZLine(z0, slope)
    return dispatch.z_at(&arithmetic.kernels, &line, path)


cdef solve(Measurements* hits, Helix start, Constants tuning, int rounds=10):
    cdef Fit fit
    fit.state.helix = start
    for _ in range(rounds):
        assert fit_helix(&fit, hits, &tuning, 1)
    return dict(fit.state.helix, covariance=fit.state.covariance, chi2=fit.chi2)


def fit_wires(straws, Helix start, double variance, tuning):
    """`straws` are dicts of a Straw's members."""
    cdef Measurements hits
    cdef Wires wires
    cdef Straw straw
    measure_wires(&hits, &wires, variance)
    for straw in straws:
        add_wire(&hits, &wires, &straw, 0)
    return solve(&hits, start, tuning)


cdef void linearise_points(Measurements* hits, const Helix* helix) noexcept nogil:
    """Space points, which the product does not have: a row across the track and one along z."""
    cdef const double* xyz
    cdef Place place
    cdef int at, along_z
    hits.any_z_excess = False
    for at in range(LANES):
        along_z = at % 2
        xyz = <const double*>hits.source + 3 * (min(at, hits.count - 1) // 2)
        place = place_of(helix, xyz[0], xyz[1])
        hits.weight[at], hits.target[at], hits.path[at] = at < hits.count, 0, place.path
        hits.residual[at] = xyz[2] - helix.z - helix.slope * place.path
        hits.residual[at] = hits.residual[at] if along_z else place.residual
        hits.by_offset[at] = place.arc.cosine * (1 - along_z)
        hits.by_angle[at] = place.arc.ahead * (1 - along_z)
        hits.by_curvature[at] = place.arc.bend * (1 - along_z)
        hits.by_z[at] = along_z


def fit_points(double[:, ::1] points, Helix start, double variance, tuning, int rounds=10):
    cdef Measurements hits
    hits.linearise, hits.source, hits.count = linearise_points, &points[0, 0], 2 * len(points)
    hits.variance = variance
    return solve(&hits, start, tuning, rounds)


def fit_lists(DetectorModel model, lists, float t0=NAN):
    """The parameters of one batch. Each track is a dict of a RoughFit, and those of StrawHits."""
    cdef int n_hits = sum([len(hits) for _, hits in lists])
    cdef Fitter fitter = Fitter(model, len(lists), n_hits, 0, 0, ())
    cdef HitList* arc
    cdef StrawHit hit
    cdef int at
    begin_batch(fitter, NULL, 0)
    for rough, hits in lists:
        begin_track(fitter)
        for at, hit in enumerate(hits, fitter.n_hits):
            fitter.hits[at] = hit
        arc = add_list(fitter, len(hits))
        arc.rough, arc.has_radii, arc.uses_times, arc.t0 = rough, True, t0 == t0, t0
        arc.to_hole = [NAN, NAN]
    fit_batch(fitter)
    return [fitter.tracks[at].parameters for at in range(fitter.n_tracks)]
