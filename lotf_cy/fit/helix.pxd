# A helix, held as a point on it, and its uncertainty. A "path" is a length in x-y from that point.
from libc.math cimport M_PI, copysign, fabs, sqrt

cdef enum:
    # What a fit varies: the shift to the left, the direction, the curvature, z and dz/dpath.
    OFFSET, ANGLE, CURVATURE, HEIGHT, SLOPE, N_PARAMETERS

cdef struct Helix:
    double x
    double y
    double tx  # the unit direction in x-y
    double ty
    double curvature  # in 1/cm; positive turns left
    double z
    double slope

cdef struct HelixState:
    Helix helix
    double covariance[N_PARAMETERS][N_PARAMETERS]

cdef struct RoughFit:  # one helix through a list of hits, with its point near their middle
    Helix helix
    float circle_covariance[3][3]
    float slope_variance
    float origin_path  # of the closest approach to the beam axis
    bint is_primary  # it agrees with the interaction point

cdef struct Arc:  # a step along a circle, in the slice of its start
    double ahead  # sin(turn) / k
    double bend  # (1 - cos(turn)) / k^2
    double cosine

cdef struct Place:  # of a point, as seen from a helix
    double path
    double residual  # its distance to the left of the circle
    Arc arc


cdef inline Arc arc_of(double k, double path) noexcept nogil:
    """By series, which every machine rounds alike; good to 1e-5 up to a half turn."""
    cdef double t = 0.25 * k * k * path * path
    cdef double half_chord = 0.5 * path * (
        1 + t * (-1.0 / 6 + t * (1.0 / 120 + t * (-1.0 / 5040 + t * (1.0 / 362880))))
    )
    cdef double half_cosine = 1 + t * (
        -0.5 + t * (1.0 / 24 + t * (-1.0 / 720 + t * (1.0 / 41200)))
    )
    cdef double bend = 2 * half_chord * half_chord
    return Arc(2 * half_chord * half_cosine, bend, 1 - k * k * bend)


cdef inline void rotate(Helix* helix, double cosine, double sine) noexcept nogil:
    cdef double tx = cosine * helix.tx - sine * helix.ty, ty = cosine * helix.ty + sine * helix.tx
    cdef double scale = 1.5 - 0.5 * (tx * tx + ty * ty)  # keeps the length at 1
    helix.tx = scale * tx
    helix.ty = scale * ty


cdef inline void travel(Helix* helix, Arc arc) noexcept nogil:
    """In x-y alone."""
    cdef double aside = helix.curvature * arc.bend
    helix.x += arc.ahead * helix.tx - aside * helix.ty
    helix.y += arc.ahead * helix.ty + aside * helix.tx
    rotate(helix, arc.cosine, helix.curvature * arc.ahead)


cdef inline Arc move(Helix* helix, double path) noexcept nogil:
    """Takes the point a path on, but no further than a little over half a turn."""
    if fabs(helix.curvature * path) > 3.5:
        path = copysign(3.5 / helix.curvature, path)
    cdef Arc arc = arc_of(helix.curvature, path)
    travel(helix, arc)
    helix.z += helix.slope * path
    return arc


cdef inline void reverse(Helix* helix) noexcept nogil:
    helix.tx = -helix.tx
    helix.ty = -helix.ty
    helix.curvature = -helix.curvature
    helix.slope = -helix.slope


cdef inline void correct(Helix* helix, const double* change) noexcept nogil:
    cdef double angle = min(max(change[<int>ANGLE], -0.7), 0.7), squared = angle * angle
    helix.x -= change[<int>OFFSET] * helix.ty
    helix.y += change[<int>OFFSET] * helix.tx
    rotate(helix, 1 - squared * (0.5 - squared * (1.0 / 24)), angle * (1 - squared * (1.0 / 6)))
    helix.curvature = min(max(helix.curvature + change[<int>CURVATURE], -1.0), 1.0)
    helix.z += change[<int>HEIGHT]
    helix.slope += change[<int>SLOPE]


cdef inline double arctan_ratio(double squared) noexcept nogil:
    """atan(t) / t of t squared, for t within 1."""
    return 1 + squared * (
        -0.3327 + squared * (0.18882 + squared * (-0.09608 + squared * 0.025358))
    )


cdef inline Place place_of(const Helix* helix, double x, double y) noexcept nogil:
    """The closest approach to a point, within half a turn either way."""
    cdef double dx = x - helix.x, dy = y - helix.y, k = helix.curvature
    cdef double u = dx * helix.tx + dy * helix.ty, v = dy * helix.tx - dx * helix.ty
    cdef double w = 1 - k * v, radius = sqrt(w * w + k * k * u * u) + 1e-9
    cdef double half = u / (radius + w), tangent = k * half
    cdef Place place
    place.residual = (2 * v - k * (u * u + v * v)) / (1 + radius)
    if fabs(tangent) <= 1:
        place.path = 2 * half * arctan_ratio(tangent * tangent)
    else:
        place.path = (
            copysign(M_PI, tangent) - 2 * arctan_ratio(1 / (tangent * tangent)) / tangent
        ) / k
    place.arc = Arc(u / radius, half * u / radius, w / radius)
    return place


cdef inline double radius_at(Helix helix, double path) noexcept nogil:
    """From the beam axis."""
    move(&helix, path)
    return sqrt(helix.x * helix.x + helix.y * helix.y)
