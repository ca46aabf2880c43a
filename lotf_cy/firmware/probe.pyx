"""Calls the kernels one at a time, exactly as the phases do, in either arithmetic."""
from lotf_cy.phases cimport arithmetic as kernels
from lotf_cy.phases.arithmetic cimport Arithmetic
from lotf_cy.phases.float_kernels cimport (
    MAX_ANCHOR_TUBES,
    MAX_ANCHORS,
    MAX_CANDIDATES,
    MAX_Z_POINTS,
    Point,
    Wire,
    ZLine,
)


cdef Point point(xy) except *:
    x, y = xy
    return Point(x, y)


cdef Wire wire_from(row) except *:
    x, y, z, slope_x, slope_y, half_z = row
    return Wire(x, y, z, slope_x, slope_y, half_z)


cdef int fill(Point* buffer, int capacity, points) except -1:
    cdef int n, count = len(points)
    if not 1 <= count <= capacity:
        raise ValueError(f"this kernel takes 1 to {capacity} points, not {count}")
    for n in range(count):
        buffer[n] = point(points[n])
    return count


def anchor(Arithmetic arithmetic not None, tubes):
    cdef Point buffer[MAX_ANCHOR_TUBES]
    cdef int count = fill(buffer, MAX_ANCHOR_TUBES, tubes)
    cdef Point mean = kernels.anchor(&arithmetic.kernels, buffer, count)
    return mean.x, mean.y


def predict(Arithmetic arithmetic not None, anchors):
    cdef Point buffer[MAX_ANCHORS]
    cdef int count = fill(buffer, MAX_ANCHORS, anchors)
    cdef Point ahead = kernels.predict(&arithmetic.kernels, buffer, count)
    return ahead.x, ahead.y


def nearest(Arithmetic arithmetic not None, target, candidates):
    cdef Point buffer[MAX_CANDIDATES]
    cdef int count = fill(buffer, MAX_CANDIDATES, candidates)
    return kernels.nearest(&arithmetic.kernels, point(target), buffer, count)


def merge_test(Arithmetic arithmetic not None, inner_a, end_a, inner_b, end_b):
    return kernels.merge_test(
        &arithmetic.kernels, point(inner_a), point(end_a), point(inner_b), point(end_b)
    )


def wire_point(Arithmetic arithmetic not None, wire, double z):
    cdef Wire skewed = wire_from(wire)
    cdef Point on_wire = kernels.wire_point(&arithmetic.kernels, &skewed, z)
    return on_wire.x, on_wire.y


def intersect(Arithmetic arithmetic not None, start, stop, wire):
    cdef Wire skewed = wire_from(wire)
    cdef double z = 0
    if kernels.intersect(&arithmetic.kernels, point(start), point(stop), &skewed, &z):
        return z
    return None


def path_length(Arithmetic arithmetic not None, double at_start, start, stop):
    return kernels.path_length(&arithmetic.kernels, at_start, point(start), point(stop))


def z_line(Arithmetic arithmetic not None, samples, bint origin):
    cdef Point buffer[MAX_Z_POINTS]
    cdef double paths[MAX_Z_POINTS]
    cdef double zs[MAX_Z_POINTS]
    cdef ZLine line
    cdef int n, count = fill(buffer, MAX_Z_POINTS, samples)
    for n in range(count):
        paths[n], zs[n] = buffer[n].x, buffer[n].y
    kernels.z_line(&arithmetic.kernels, paths, zs, count, origin, &line)
    return line.z0, line.slope


def z_at(Arithmetic arithmetic not None, double z0, double slope, double path):
    cdef ZLine line = ZLine(z0, slope)
    return kernels.z_at(&arithmetic.kernels, &line, path)
