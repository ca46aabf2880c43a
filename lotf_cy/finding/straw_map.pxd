# The wires in single precision, and a map from a place in x-y to the tubes around it.
cimport cython
from libc.stdint cimport int32_t, uint32_t, uint8_t

from lotf_cy.core.detector cimport Run
from lotf_cy.fit.wires cimport Straw

cdef enum Ground:
    OUTSIDE  # beyond the tracker, or in its bore
    GAP  # between sectors or at an edge: a track may pass without a hit
    ACTIVE
    PATCHY  # active, but for a dead or hot tube that passes at some z


@cython.final
cdef class StrawMap:
    cdef const float[:, ::1] wires
    cdef int side  # cells along each axis
    cdef double corner
    cdef double cells_per_cm
    cdef const uint8_t[::1] ground
    cdef const int32_t[::1] first_run
    cdef const uint32_t[:, ::1] runs
    cdef const uint32_t[::1] bad_members  # of each run; only where there is PATCHY ground


cdef inline const Straw* straw_of(StrawMap straws, int tube) noexcept nogil:
    return <const Straw*>(&straws.wires[0, 0]) + tube


cdef inline const Run* cell_run(StrawMap straws, int index) noexcept nogil:
    return <const Run*>(&straws.runs[0, 0]) + index


cdef inline int cell_at(StrawMap straws, double x, double y) noexcept nogil:
    """Cell 0, which is OUTSIDE, for a place off the map."""
    cdef double column = (x - straws.corner) * straws.cells_per_cm
    cdef double row = (y - straws.corner) * straws.cells_per_cm
    if not (0 <= column < straws.side and 0 <= row < straws.side):
        return 0
    return <int>column * straws.side + <int>row
