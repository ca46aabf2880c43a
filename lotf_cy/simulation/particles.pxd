# Particles, random numbers and kinematics. Units are cm, ns and GeV.

from libc.math cimport M_PI, copysign, cos, exp, log, sin, sqrt

cdef extern from *:
    const double LIGHT_SPEED "29.9792458"  # cm/ns

cdef enum:
    STACK_SIZE = 4096

ctypedef struct Vector:
    double x, y, z

ctypedef struct Particle:
    int species
    int charge
    double mass
    double momentum
    double time
    Vector position
    Vector direction

ctypedef double (*NextDouble)(void*) noexcept nogil

# A NumPy bit generator.
ctypedef struct Random:
    void* state
    NextDouble next_double


cdef inline double uniform(Random* random) noexcept nogil:
    """In [0, 1)."""
    return random.next_double(random.state)


cdef inline double exponential(Random* random) noexcept nogil:
    return -log(1 - uniform(random))


cdef inline int poisson(Random* random, double mean) noexcept nogil:
    cdef double product = uniform(random), limit = exp(-mean)
    cdef int count = 0
    while product > limit:
        product *= uniform(random)
        count += 1
    return count


cdef inline int random_sign(Random* random) noexcept nogil:
    return 1 if uniform(random) < 0.5 else -1


cdef inline double dot(Vector a, Vector b) noexcept nogil:
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vector scaled(Vector a, double factor) noexcept nogil:
    return Vector(a.x * factor, a.y * factor, a.z * factor)


cdef inline Vector moved(Vector a, Vector along, double distance) noexcept nogil:
    return Vector(a.x + along.x * distance, a.y + along.y * distance, a.z + along.z * distance)


cdef inline Vector isotropic(Random* random) noexcept nogil:
    cdef double z = 2 * uniform(random) - 1, phi = 2 * M_PI * uniform(random)
    return Vector(sqrt(1 - z * z) * cos(phi), sqrt(1 - z * z) * sin(phi), z)


cdef inline Vector deflected(Random* random, Vector d, double angle) noexcept nogil:
    """The unit vector `d`, turned to a random side by 2 atan(angle / 2)."""
    cdef double u = 0, v = 0, norm = 0
    while not 0 < norm <= 1:
        u, v = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        norm = u * u + v * v
    # Two unit vectors across d, with no special case at the poles.
    cdef double sign = copysign(1, d.z), a = -1 / (sign + d.z), b = d.x * d.y * a
    cdef Vector first = Vector(1 + sign * d.x * d.x * a, sign * b, -sign * d.x)
    cdef Vector second = Vector(b, sign + d.y * d.y * a, -d.y)
    cdef double shrink = 1 / (1 + angle * angle / 4), across = angle * shrink / sqrt(norm)
    return moved(moved(scaled(d, 2 * shrink - 1), first, u * across), second, v * across)


cdef inline double energy_of(const Particle* particle) noexcept nogil:
    return sqrt(particle.momentum * particle.momentum + particle.mass * particle.mass)


cdef inline double momentum_at(double kinetic, double mass) noexcept nogil:
    return sqrt(kinetic * (kinetic + 2 * mass))
