# The nearest of any number of points, through a kernel that takes MAX_CANDIDATES at a time.
from libc.stdint cimport int32_t

from fixedpoint.declared cimport MAX_CANDIDATES

from lotf_cy.kernels.dispatch cimport Kernels, nearest
from lotf_cy.kernels.records cimport Choice, Point

cdef struct Shortlist:
    Point target
    int count
    Point points[MAX_CANDIDATES]
    int32_t labels[MAX_CANDIDATES]


cdef inline int decide(Kernels* kernels, Shortlist* shortlist) noexcept nogil:
    """The label of the nearest point within the cut, or -1. Only that point stays."""
    cdef Choice best = Choice(False, 0)
    if shortlist.count:
        best = nearest(kernels, shortlist.count, shortlist.target, shortlist.points)
    shortlist.count = best.found
    if not best.found:
        return -1
    shortlist.points[0] = shortlist.points[best.index]
    shortlist.labels[0] = shortlist.labels[best.index]
    return shortlist.labels[0]


cdef inline void offer(
    Kernels* kernels, Shortlist* shortlist, Point point, int label
) noexcept nogil:
    if shortlist.count == MAX_CANDIDATES:
        decide(kernels, shortlist)
    shortlist.points[shortlist.count] = point
    shortlist.labels[shortlist.count] = label
    shortlist.count += 1
