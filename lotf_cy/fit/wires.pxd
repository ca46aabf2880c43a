# Wires as measurements.
from lotf_cy.fit.measurements cimport LANES, Measurements

cdef struct Straw:
    float x  # at z = 0
    float y
    float slope_x
    float slope_y
    float z_min
    float z_max

cdef struct Wires:  # the Straw of each measurement
    float x[LANES]
    float y[LANES]
    float slope_x[LANES]
    float slope_y[LANES]
    float z_min[LANES]
    float z_max[LANES]

cdef void measure_wires(Measurements* hits, Wires* wires, double variance) noexcept nogil


cdef inline void add_wire(
    Measurements* hits, Wires* wires, const Straw* straw, double path
) noexcept nogil:
    """`path` is a guess. The caller sees to it that there is room."""
    cdef int at = hits.count
    hits.count += 1
    wires.x[at] = straw.x
    wires.y[at] = straw.y
    wires.slope_x[at] = straw.slope_x
    wires.slope_y[at] = straw.slope_y
    wires.z_min[at] = straw.z_min
    wires.z_max[at] = straw.z_max
    hits.weight[at] = 1
    hits.target[at] = 0
    hits.path[at] = path
