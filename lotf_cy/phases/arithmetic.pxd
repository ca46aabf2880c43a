# The kernels as the phases call them. The phases do no arithmetic of their own on coordinates.
# Fixed point is called through pointers, which keeps it out of the floating-point path's way.
from libc.stdint cimport int32_t, int64_t

from lotf_cy.phases cimport float_kernels
from lotf_cy.phases.call_table cimport FixedCalls
from lotf_cy.phases.float_kernels cimport Point, Wire, ZLine

cdef extern from *:
    bint unlikely(bint condition) noexcept nogil

cdef struct Kernels:
    const void* fixed  # the state of the FixedCalls; NULL in floating point
    bint quadratic
    double cut_squared
    double tie_margin
    double sine  # of the merge angle
    double cosine
    double z_min
    double z_max
    int64_t event  # whom the present call serves; the phases keep both up to date
    int32_t candidate
    FixedCalls calls


cdef class Arithmetic:
    cdef Kernels kernels
    cdef readonly object formats
    cdef object fixed


cdef void fixed_name_tracks(Kernels* k, const int32_t* track_of_candidate) noexcept nogil


cdef inline void name_tracks(Kernels* k, const int32_t* track_of_candidate) noexcept nogil:
    """Says which track (-1: none) each candidate since the last such call has become."""
    if unlikely(k.fixed != NULL):
        fixed_name_tracks(k, track_of_candidate)


cdef inline Point anchor(Kernels* k, const Point* tubes, int count) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.anchor(k.fixed, tubes, count)
    return float_kernels.anchor(tubes, count)


cdef inline Point predict(Kernels* k, const Point* anchors, int count) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.predict(k.fixed, anchors, count)
    return float_kernels.predict(anchors, count, k.quadratic)


cdef inline int nearest(
    Kernels* k, Point target, const Point* candidates, int count
) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.nearest(k.fixed, target, candidates, count)
    return float_kernels.nearest(target, candidates, count, k.cut_squared, k.tie_margin)


cdef inline bint merge_test(
    Kernels* k, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.merge_test(k.fixed, inner_a, end_a, inner_b, end_b)
    return float_kernels.merge_test(inner_a, end_a, inner_b, end_b, k.sine, k.cosine)


cdef inline Point wire_point(Kernels* k, const Wire* wire, double z) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.wire_point(k.fixed, wire, z)
    return float_kernels.wire_point(wire, z)


cdef inline bint intersect(
    Kernels* k, Point start, Point stop, const Wire* wire, double* z
) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.intersect(k.fixed, start, stop, wire, z)
    return float_kernels.intersect(start, stop, wire, z)


cdef inline double path_length(
    Kernels* k, double at_start, Point start, Point stop
) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.path_length(k.fixed, at_start, start, stop)
    return float_kernels.path_length(at_start, start, stop)


cdef inline bint z_line(
    Kernels* k, const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.z_line(k.fixed, paths, zs, count, origin, line)
    return float_kernels.z_line(paths, zs, count, origin, line)


cdef inline double z_at(Kernels* k, const ZLine* line, double path) noexcept nogil:
    if unlikely(k.fixed != NULL):
        return k.calls.z_at(k.fixed, line, path)
    return float_kernels.z_at(line, path, k.z_min, k.z_max)
