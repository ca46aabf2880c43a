# cython: cpow=True
"""Steps particles through the field and the material, and records the tubes that they cross."""

import numpy as np

from lotf_cy.simulation.apparatus import NUMBERS_PER_INTERACTION
from lotf_cy.simulation.calorimeter import ENTERED

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.math cimport INFINITY, cos, fabs, hypot, sin, sqrt
from libc.stdint cimport int64_t

from lotf_cy.simulation.particles cimport (
    LIGHT_SPEED,
    STACK_SIZE,
    Particle,
    Vector,
    dot,
    energy_of,
    exponential,
    moved,
    scaled,
    uniform,
)
from lotf_cy.simulation.reactions cimport ELECTRON, NEUTRON, Reactions

cdef double BENDING = 0.00299792458  # GeV/c per tesla and cm of radius
cdef double MAX_SAGITTA = 0.002  # cm: a step counts as straight when it meets a tube
cdef double MAX_PATH = 3000  # cm
cdef double SLOWEST_NEUTRON = 0.2  # GeV/c; the recoils of slower ones stop within a tube
cdef double SOFT_ELECTRON = 0.05  # GeV/c

# These mirror the record types in collisions.py, apparatus.py and mvd.py.
cdef packed struct Primary:
    int64_t interaction, species, charge
    double x, y, z, px, py, pz

cdef packed struct TubeAxis:
    double x, y, z, dir_x, dir_y, dir_z, half_length, radius

cdef packed struct Surface:
    double is_disc, place, start, stop, across, along

cdef packed struct Crossing:
    int64_t interaction, particle, tube
    double distance, flight, x, y, z, px, py, pz, chord, boost
    int64_t species, charge
    double vertex_x, vertex_y, vertex_z, vertex_px, vertex_py, vertex_pz
    int64_t mother, mother_species, mother_charge

cdef struct Parent:
    int64_t particle, species, charge


def transport(const Primary[::1] primaries, detector, generator):
    """Follows the primaries and all that they make. Returns the bytes of CROSSING records."""
    cdef Stepper stepper = Stepper(detector, generator)
    cdef Py_ssize_t index
    for index in range(primaries.shape[0]):
        stepper.follow_cascade(primaries[index])
    return stepper.output[: stepper.n_crossings * sizeof(Crossing)]


cdef struct Volume:  # a row of lotf_cy.geometry.material
    double r_from, r_to, z_from, z_to, half_width, density, radiation_length


@cython.final
cdef class Stepper:
    cdef Reactions reactions
    cdef const Volume[::1] volumes
    cdef const TubeAxis[::1] wires
    cdef const Surface[::1] sensors
    cdef const int64_t[::1] cell_offsets, cell_tubes
    cdef Py_ssize_t cells
    cdef double field, max_step, cell_size, inner_radius, outer_radius, back, front
    cdef double world_radius, world_from, world_to, max_density
    cdef bint calorimeter, clusters

    # Per tube: where the particle entered it, and the last step that ended inside.
    cdef double[:, ::1] entry
    cdef int64_t[::1] inside_at
    cdef int64_t step, interaction, particle
    cdef Particle born  # the one in hand, at its vertex
    cdef Parent mother  # of the one in hand
    cdef Parent mothers[STACK_SIZE]  # of those that wait

    cdef bytearray output
    cdef Py_ssize_t n_crossings

    def __init__(self, detector, generator):
        self.reactions = Reactions(generator)
        self.volumes, self.wires, self.sensors = detector.volumes, detector.wires, detector.sensors
        self.cells, self.cell_size, self.cell_offsets, self.cell_tubes = detector.grid
        self.field, self.max_step = detector.field, detector.max_step
        self.inner_radius, self.outer_radius = detector.inner_radius, detector.outer_radius
        self.back, self.front = detector.z_range
        self.world_radius, self.world_from, self.world_to = detector.world
        self.max_density = detector.max_density
        self.calorimeter, self.clusters = detector.calorimeter, detector.clusters
        self.entry = np.zeros((self.wires.shape[0], 3))
        self.inside_at = np.full(self.wires.shape[0], -1, np.int64)
        self.output = bytearray()

    cdef int follow_cascade(self, Primary primary) except -1:
        cdef Particle particle
        cdef int place, daughter
        cdef Vector p = Vector(primary.px, primary.py, primary.pz)
        cdef double momentum = sqrt(dot(p, p))
        particle.time, particle.position = 0, Vector(primary.x, primary.y, primary.z)
        if primary.interaction != self.interaction:
            self.particle = primary.interaction * NUMBERS_PER_INTERACTION
        self.interaction = primary.interaction
        self.mothers[0] = Parent(-1, 0, 0)
        self.reactions.emit(
            &particle, primary.species, primary.charge, momentum, scaled(p, 1 / momentum)
        )
        while self.reactions.n_waiting:
            self.reactions.n_waiting -= 1
            place = self.reactions.n_waiting
            particle, self.mother = self.reactions.waiting[place], self.mothers[place]
            self.particle += 1
            self.born = particle
            if particle.charge:
                self.follow_charged(&particle)
            elif particle.species != NEUTRON or particle.momentum > SLOWEST_NEUTRON:
                self.follow_neutral(&particle)
            for daughter in range(place, self.reactions.n_waiting):
                self.mothers[daughter] = Parent(self.particle, particle.species, particle.charge)
        return 0

    cdef int follow_neutral(self, Particle* particle) except -1:
        """Woodcock's method: long steps as if all were densest, most of them with no effect."""
        cdef double left = self.reactions.flight_to_decay(particle), step
        cdef double free_path = 1 / (self.reactions.cross_section(particle) * self.max_density)
        cdef double pace = energy_of(particle) / (particle.momentum * LIGHT_SPEED)
        cdef double wall
        while True:
            wall = self.distance_to_wall(particle)
            step = min(min(free_path * exponential(&self.reactions.random), left), wall)
            particle.position = moved(particle.position, particle.direction, step)
            particle.time += step * pace
            if step == wall:
                return self.leave(particle)
            if step == left:
                self.reactions.decay(particle)
                return 0
            left -= step
            if uniform(&self.reactions.random) * self.max_density < self.density(particle.position):
                if not self.reactions.react(particle):
                    return 0

    cdef int follow_charged(self, Particle* particle) except -1:
        cdef double left = self.reactions.flight_to_decay(particle), path = 0
        cdef double step, sample, thickness
        cdef Particle before
        cdef bint near, reacts, alive = True
        self.step += 1
        while alive:
            before = particle[0]
            near = self.near_tubes(particle.position)
            step = min(self.step_length(particle, near), left)
            # The density at one random point stands for the step: thin layers are hit or missed.
            sample = step * uniform(&self.reactions.random)
            thickness = step * self.density(moved(particle.position, particle.direction, sample))
            reacts = (
                uniform(&self.reactions.random) < thickness * self.reactions.cross_section(particle)
            )
            if reacts:
                step = sample
            self.advance(particle, step)
            if self.sensors.shape[0]:
                self.cross_sensors(&before, particle, step)
            path += step
            left -= step
            alive = False
            if not self.in_world(particle.position):
                particle.position = before.position
                self.leave(particle)
            elif left <= 0:
                self.reactions.decay(particle)
            elif reacts:
                alive = self.reactions.react(particle)
            elif self.reactions.traverse(particle, thickness):
                alive = path < MAX_PATH and not self.is_lost(particle)
            else:
                self.reactions.come_to_rest(particle)
            self.step += 1
            if near:
                self.cross_tubes(&before, particle, not alive)
        return 0

    cdef double step_length(self, const Particle* particle, bint near) noexcept:
        cdef double radius = particle.momentum / (BENDING * self.field)
        cdef double sine = sqrt(max(1 - particle.direction.z**2, 1e-6))
        if near:
            return min(self.max_step, sqrt(8 * MAX_SAGITTA * radius / sine))
        return min(2 * self.max_step, radius)

    cdef void advance(self, Particle* particle, double step) noexcept:
        """Along the helix. In a field along +z, positive particles turn clockwise."""
        cdef double rate = -particle.charge * BENDING * self.field / particle.momentum
        cdef double sine = sin(rate * step), cosine = cos(rate * step)
        cdef Vector d = particle.direction
        particle.direction = Vector(d.x * cosine - d.y * sine, d.y * cosine + d.x * sine, d.z)
        particle.position.x += (particle.direction.y - d.y) / rate
        particle.position.y -= (particle.direction.x - d.x) / rate
        particle.position.z += d.z * step
        particle.time += step * energy_of(particle) / (particle.momentum * LIGHT_SPEED)

    cdef bint near_tubes(self, Vector at) noexcept:
        cdef double radius = sqrt(at.x * at.x + at.y * at.y), margin = 2 * self.max_step
        return self.inner_radius - margin < radius < self.outer_radius + margin

    cdef bint is_lost(self, const Particle* particle) noexcept:
        """Soft electrons spiral for many steps, in vain if they cannot come back to the tubes."""
        if particle.species != ELECTRON or particle.momentum > SOFT_ELECTRON:
            return False
        cdef Vector at = particle.position
        cdef double radius = sqrt(at.x * at.x + at.y * at.y)
        cdef double reach = 2 * particle.momentum / (BENDING * self.field) + 1
        return (
            radius + reach < self.inner_radius
            or radius - reach > self.outer_radius
            or (at.z > self.front + 2 if particle.direction.z > 0 else at.z < self.back - 2)
        )

    cdef bint in_world(self, Vector at) noexcept:
        return (
            at.x * at.x + at.y * at.y < self.world_radius * self.world_radius
            and self.world_from < at.z < self.world_to
        )

    cdef double distance_to_wall(self, const Particle* particle) noexcept:
        cdef Vector at = particle.position, d = particle.direction
        cdef double a = d.x * d.x + d.y * d.y, b = at.x * d.x + at.y * d.y
        cdef double c = at.x * at.x + at.y * at.y - self.world_radius * self.world_radius
        cdef double barrel = (sqrt(max(b * b - a * c, 0)) - b) / a if a > 0 else INFINITY
        cdef double cap = self.world_to - at.z if d.z > 0 else at.z - self.world_from
        return max(min(barrel, cap / fabs(d.z)) - 0.01, 0)

    cdef int leave(self, Particle* particle) except -1:
        """The calorimeter has a hole for the beam."""
        cdef Vector at = particle.position
        if self.calorimeter and at.x * at.x + at.y * at.y > self.inner_radius * self.inner_radius:
            if self.clusters:
                self.keep(
                    ENTERED, at, particle.time, scaled(particle.direction, particle.momentum), 0, 0
                )
            self.reactions.splash_back(particle)
        return 0

    cdef double density(self, Vector at) noexcept:
        cdef double radius = sqrt(at.x * at.x + at.y * at.y), density = 0
        cdef const Volume* volume
        cdef Py_ssize_t index
        for index in range(self.volumes.shape[0]):
            volume = &self.volumes[index]
            if (
                volume.r_from <= radius < volume.r_to
                and volume.z_from <= at.z < volume.z_to
                and fabs(at.x) < volume.half_width
            ):
                density += volume.density
        return density

    cdef int cross_sensors(self, const Particle* start, const Particle* end, double step) except -1:
        cdef double first = hypot(start.position.x, start.position.y), before, after, along
        cdef double last = hypot(end.position.x, end.position.y)
        cdef const Surface* surface
        cdef Particle at
        cdef Py_ssize_t index
        for index in range(self.sensors.shape[0] if min(first, last) < self.inner_radius else 0):
            surface = &self.sensors[index]
            before = (start.position.z if surface.is_disc else first) - surface.place
            after = (end.position.z if surface.is_disc else last) - surface.place
            if (before < 0) == (after < 0):
                continue
            at = start[0]
            self.advance(&at, step * before / (before - after))
            along = hypot(at.position.x, at.position.y) if surface.is_disc else at.position.z
            if surface.start < along < surface.stop:
                self.keep(~index, at.position, at.time, scaled(at.direction, at.momentum), 0, 0)
        return 0

    cdef int cross_tubes(self, const Particle* start, const Particle* end, bint last) except -1:
        cdef Vector chord = moved(end.position, start.position, -1)
        cdef Vector middle = moved(start.position, chord, 0.5)
        cdef double column = middle.x / self.cell_size + self.cells / 2.0
        cdef double row = middle.y / self.cell_size + self.cells / 2.0
        if not (0 <= column < self.cells and 0 <= row < self.cells):
            return 0
        cdef Py_ssize_t cell = <Py_ssize_t>row * self.cells + <Py_ssize_t>column, index, tube
        cdef double enters = 0, leaves = 0, reach = sqrt(dot(chord, chord)) / 2
        cdef Vector at
        for index in range(self.cell_offsets[cell], self.cell_offsets[cell + 1]):
            tube = self.cell_tubes[index]
            if not passes_within(&self.wires[tube], middle, reach + self.wires[tube].radius):
                continue
            if not inside_tube(&self.wires[tube], start.position, chord, &enters, &leaves):
                continue
            if enters > 0 or self.inside_at[tube] != self.step - 1:
                at = moved(start.position, chord, enters)
                self.entry[tube, 0], self.entry[tube, 1], self.entry[tube, 2] = at.x, at.y, at.z
            if leaves < 1 or last:
                self.record(
                    tube,
                    moved(start.position, chord, leaves),
                    start.time + leaves * (end.time - start.time),
                    scaled(start.direction, start.momentum),
                )
            else:
                self.inside_at[tube] = self.step
        return 0

    cdef int record(self, Py_ssize_t tube, Vector exit, double time, Vector p) except -1:
        """As in PandaRoot, a crossing lies midway between the entry and the exit."""
        cdef Vector entry = Vector(self.entry[tube, 0], self.entry[tube, 1], self.entry[tube, 2])
        cdef Vector at = scaled(moved(entry, exit, 1), 0.5)
        cdef const TubeAxis* wire = &self.wires[tube]
        cdef Vector off = across(wire, moved(at, Vector(wire.x, wire.y, wire.z), -1))
        cdef Vector chord = moved(exit, entry, -1)
        return self.keep(tube, at, time, p, sqrt(dot(off, off)), sqrt(dot(chord, chord)))

    cdef int keep(
        self, Py_ssize_t tube, Vector at, double time, Vector p, double distance, double chord
    ) except -1:
        cdef Vector vertex = self.born.position
        cdef Vector first_p = scaled(self.born.direction, self.born.momentum)
        cdef Py_ssize_t place = self.n_crossings
        if <size_t>len(self.output) < (place + 1) * sizeof(Crossing):
            PyByteArray_Resize(self.output, 2 * (place + 1) * sizeof(Crossing))
        cdef Crossing* crossings = <Crossing*>PyByteArray_AS_STRING(self.output)
        # One step can leave several tubes, which its cell lists in any order.
        while (
            place
            and crossings[place - 1].particle == self.particle
            and crossings[place - 1].flight > time
        ):
            crossings[place] = crossings[place - 1]
            place -= 1
        crossings[place] = Crossing(
            self.interaction, self.particle, tube, distance, time,
            at.x, at.y, at.z, p.x, p.y, p.z,
            chord, sqrt(dot(p, p)) / self.born.mass,
            self.born.species, self.born.charge,
            vertex.x, vertex.y, vertex.z, first_p.x, first_p.y, first_p.z,
            self.mother.particle, self.mother.species, self.mother.charge,
        )
        self.n_crossings += 1
        return 0


cdef inline Vector across(const TubeAxis* wire, Vector vector) noexcept:
    cdef Vector axis = Vector(wire.dir_x, wire.dir_y, wire.dir_z)
    return moved(vector, axis, -dot(vector, axis))


cdef inline bint passes_within(const TubeAxis* wire, Vector at, double reach) noexcept:
    """A quick first test, at the height of the point; it errs only towards yes."""
    cdef double dx = (at.x - wire.x) * wire.dir_z - (at.z - wire.z) * wire.dir_x
    cdef double dy = (at.y - wire.y) * wire.dir_z - (at.z - wire.z) * wire.dir_y
    return dx * dx + dy * dy < reach * reach


cdef inline bint inside_tube(
    const TubeAxis* wire, Vector start, Vector chord, double* enters, double* leaves
) noexcept:
    """Whether part of a step lies in the tube, and from which fraction of it to which."""
    cdef Vector offset = moved(start, Vector(wire.x, wire.y, wire.z), -1)
    cdef Vector off = across(wire, offset), way = across(wire, chord)
    cdef double a = dot(way, way), b = dot(off, way)
    cdef double root = b * b - a * (dot(off, off) - wire.radius * wire.radius)
    if not root > 0:
        return False
    root = sqrt(root)
    cdef Vector axis = Vector(wire.dir_x, wire.dir_y, wire.dir_z)
    cdef double along = dot(offset, axis), speed = dot(chord, axis)
    cdef double one_end = (-wire.half_length - along) / speed
    cdef double other_end = (wire.half_length - along) / speed
    enters[0] = max(max((-b - root) / a, 0), min(one_end, other_end))
    leaves[0] = min(min((-b + root) / a, 1), max(one_end, other_end))
    return enters[0] < leaves[0]
