# The arithmetic of the fit and the z-projection in floating point; fixedpoint mirrors it.
from libc.math cimport fabs, sqrt

cdef struct Point:
    double x
    double y

cdef struct Wire:
    double x  # centre
    double y
    double z
    double slope_x  # dx/dz
    double slope_y
    double half_z  # half the extent along z

cdef struct ZLine:
    double z0  # at path length 0
    double slope

cdef enum:
    MAX_ANCHOR_TUBES = 3
    MAX_ANCHORS = 3
    MAX_CANDIDATES = 16
    MAX_Z_POINTS = 32


cdef inline Point anchor(const Point* tubes, int count) noexcept nogil:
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


cdef inline Point predict(const Point* anchors, int count, bint quadratic) noexcept nogil:
    """The curve through 1 to MAX_ANCHORS anchors at t = 0, 1, 2, taken one step further."""
    cdef Point ahead = anchors[0]
    if count == 2:
        ahead.x = 2 * anchors[1].x - anchors[0].x
        ahead.y = 2 * anchors[1].y - anchors[0].y
    elif count == 3:
        ahead.x = extrapolate(anchors[0].x, anchors[1].x, anchors[2].x, quadratic)
        ahead.y = extrapolate(anchors[0].y, anchors[1].y, anchors[2].y, quadratic)
    return ahead


cdef inline int nearest(
    Point target, const Point* candidates, int count, double cut_squared, double tie_margin
) noexcept nogil:
    """The candidate closest to `target` within the cut, or -1.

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
    return best


cdef inline bint merge_test(
    Point inner_a, Point end_a, Point inner_b, Point end_b, double sine, double cosine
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


cdef inline bint intersect(Point start, Point stop, const Wire* wire, double* z) noexcept nogil:
    """The z at which the line from `start` to `stop` crosses the wire in x-y, kept on the wire.

    False where the two are too nearly parallel, or the points too close, to tell.
    """
    cdef double dx = stop.x - start.x, dy = stop.y - start.y
    cdef double crossing = wire.slope_x * dy - wire.slope_y * dx
    cdef double along
    if -1.0 / 64 < crossing < 1.0 / 64:
        return False
    along = ((start.x - wire.x) * dy - (start.y - wire.y) * dx) / crossing
    z[0] = wire.z + min(max(along, -wire.half_z), wire.half_z)
    return True


cdef inline double path_length(double at_start, Point start, Point stop) noexcept nogil:
    """The path length at `stop`, a straight step on from `start`."""
    cdef double dx = stop.x - start.x, dy = stop.y - start.y
    return at_start + sqrt(dx * dx + dy * dy)


cdef inline bint z_line(
    const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    """The least-squares line through up to MAX_Z_POINTS points, and (0, 0) if `origin`.

    False without points. Points bunched within about a centimetre give a level line.
    """
    cdef int i, total = count + origin
    cdef double mean_path = 0, mean_z = 0, spread = 0, covariance = 0
    if count == 0:
        return False
    for i in range(count):
        mean_path += paths[i]
        mean_z += zs[i]
    mean_path /= total
    mean_z /= total
    if origin:
        spread = mean_path * mean_path
        covariance = mean_path * mean_z
    for i in range(count):
        spread += (paths[i] - mean_path) * (paths[i] - mean_path)
        covariance += (paths[i] - mean_path) * (zs[i] - mean_z)
    line.slope = covariance / spread if spread >= 4 else 0
    line.z0 = mean_z - line.slope * mean_path
    return True


cdef inline double z_at(const ZLine* line, double path, double z_min, double z_max) noexcept nogil:
    """The line's z, kept inside the detector: no hit lies beyond its ends."""
    return min(max(line.z0 + line.slope * path, z_min), z_max)
