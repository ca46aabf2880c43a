# The arithmetic of the fit and the z-projection in floating point; fixedpoint mirrors it.
from libc.math cimport NAN, fabs, sqrt

from fixedpoint.declared cimport MIN_CROSSING_LOG2, MIN_SPREAD_LOG2

from lotf_cy.kernels.records cimport Choice, Point, Sample, Wire, ZLine


cdef inline Point anchor(int count, const Point* tubes) noexcept nogil:
    """The mean of 1 to MAX_ANCHOR_TUBES positions."""
    cdef Point mean = tubes[0]
    cdef int i
    for i in range(1, count):
        mean.x += tubes[i].x
        mean.y += tubes[i].y
    mean.x /= count
    mean.y /= count
    return mean


cdef inline double extrapolate(double a, double b, double c, bint quadratic) noexcept nogil:
    if quadratic:
        return a + 3 * (c - b)
    return (a + b + c) / 3 + (c - a)


cdef inline Point predict(int count, bint quadratic, const Point* anchors) noexcept nogil:
    """The curve through 1 to MAX_ANCHORS anchors at t = 0, 1, 2, taken one step further."""
    cdef Point ahead = anchors[0]
    if count == 2:
        ahead.x = 2 * anchors[1].x - anchors[0].x
        ahead.y = 2 * anchors[1].y - anchors[0].y
    elif count == 3:
        ahead.x = extrapolate(anchors[0].x, anchors[1].x, anchors[2].x, quadratic)
        ahead.y = extrapolate(anchors[0].y, anchors[1].y, anchors[2].y, quadratic)
    return ahead


cdef inline Choice nearest(
    int count, double cut_squared, double tie_margin, Point target, const Point* candidates
) noexcept nogil:
    """The candidate closest to `target` within the cut.

    The lattice of tubes makes exact ties common, so a later candidate has to win by `tie_margin`
    in squared distance: otherwise rounding would decide.
    """
    cdef int i, best = -1
    cdef double dx, dy, squared, to_beat = cut_squared
    for i in range(count):
        dx = candidates[i].x - target.x
        dy = candidates[i].y - target.y
        squared = dx * dx + dy * dy
        if squared < to_beat:
            best = i
            to_beat = squared - tie_margin
    return Choice(best >= 0, best)


cdef inline bint merge_test(
    double sine, double cosine, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    """Whether two track ends, each pointing out of its track, open wider than the given angle.

    That is when sin(angle - opening) is negative, which needs neither vector's length.
    """
    cdef double ax = end_a.x - inner_a.x, ay = end_a.y - inner_a.y
    cdef double bx = end_b.x - inner_b.x, by = end_b.y - inner_b.y
    return (ax * bx + ay * by) * sine < fabs(ax * by - ay * bx) * cosine


cdef inline Point wire_point(const Wire* wire, double z) noexcept nogil:
    """Where the wire is at `z`, or its nearer end."""
    cdef double along = min(max(z - wire.z, -wire.half_z), wire.half_z)
    return Point(wire.x + wire.slope_x * along, wire.y + wire.slope_y * along)


cdef inline double intersect(Point start, Point stop, const Wire* wire) noexcept nogil:
    """The z at which the line from `start` to `stop` crosses the wire in x-y, kept on the wire.

    NaN where the two are too nearly parallel, or the points too close, to tell.
    """
    cdef double dx = stop.x - start.x, dy = stop.y - start.y
    cdef double crossing = wire.slope_x * dy - wire.slope_y * dx
    cdef double along
    if fabs(crossing) < 1.0 / (1 << -MIN_CROSSING_LOG2):
        return NAN
    along = ((start.x - wire.x) * dy - (start.y - wire.y) * dx) / crossing
    return wire.z + min(max(along, -wire.half_z), wire.half_z)


cdef inline double path_length(double at_start, Point start, Point stop) noexcept nogil:
    """The path length at `stop`, a straight step on from `start`."""
    cdef double dx = stop.x - start.x, dy = stop.y - start.y
    return at_start + sqrt(dx * dx + dy * dy)


cdef inline ZLine z_line(int count, bint origin, const Sample* samples) noexcept nogil:
    """The least-squares line through 1 to MAX_Z_POINTS points, and (0, 0) if `origin`.

    Points bunched within about a centimetre give a level line.
    """
    cdef int i, total = count + origin
    cdef double mean_path = 0, mean_z = 0, spread = 0, covariance = 0
    for i in range(count):
        mean_path += samples[i].path
        mean_z += samples[i].z
    mean_path /= total
    mean_z /= total
    if origin:
        spread = mean_path * mean_path
        covariance = mean_path * mean_z
    for i in range(count):
        spread += (samples[i].path - mean_path) * (samples[i].path - mean_path)
        covariance += (samples[i].path - mean_path) * (samples[i].z - mean_z)
    cdef double slope = covariance / spread if spread >= 1 << MIN_SPREAD_LOG2 else 0
    return ZLine(mean_z - slope * mean_path, slope)


cdef inline double z_at(const ZLine* line, double path, double z_min, double z_max) noexcept nogil:
    """The line's z, kept inside the detector: no hit lies beyond its ends."""
    return min(max(line.z0 + line.slope * path, z_min), z_max)
