# The nearest of any number of points, through a kernel that takes MAX_CANDIDATES at a time.
from libc.stdint cimport int32_t

from lotf_cy.phases.arithmetic cimport Kernels, nearest
from lotf_cy.phases.float_kernels cimport MAX_CANDIDATES, Point
from lotf_cy.phases.frame cimport NONE

cdef struct Choice:
    Point target
    int count
    Point points[MAX_CANDIDATES]
    int32_t labels[MAX_CANDIDATES]


cdef inline int decide(Kernels* kernels, Choice* choice) noexcept nogil:
    """The label of the nearest point within the cut, or NONE. Only that point stays."""
    cdef int best = NONE
    if choice.count:
        best = nearest(kernels, choice.target, choice.points, choice.count)
    choice.count = best >= 0
    if best < 0:
        return NONE
    choice.points[0] = choice.points[best]
    choice.labels[0] = choice.labels[best]
    return choice.labels[0]


cdef inline void offer(Kernels* kernels, Choice* choice, Point point, int label) noexcept nogil:
    if choice.count == MAX_CANDIDATES:
        decide(kernels, choice)
    choice.points[choice.count] = point
    choice.labels[choice.count] = label
    choice.count += 1
