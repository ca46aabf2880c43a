# The kernels as function pointers, each with the state that it works from.
from lotf_cy.phases.float_kernels cimport Point, Wire, ZLine

cdef struct FixedCalls:
    Point (*anchor)(const void* state, const Point* tubes, int count) noexcept nogil
    Point (*predict)(const void* state, const Point* anchors, int count) noexcept nogil
    int (*nearest)(
        const void* state, Point target, const Point* candidates, int count
    ) noexcept nogil
    bint (*merge_test)(
        const void* state, Point inner_a, Point end_a, Point inner_b, Point end_b
    ) noexcept nogil
    Point (*wire_point)(const void* state, const Wire* wire, double z) noexcept nogil
    bint (*intersect)(
        const void* state, Point start, Point stop, const Wire* wire, double* z
    ) noexcept nogil
    double (*path_length)(
        const void* state, double at_start, Point start, Point stop
    ) noexcept nogil
    bint (*z_line)(
        const void* state, const double* paths, const double* zs, int count, bint origin,
        ZLine* line,
    ) noexcept nogil
    double (*z_at)(const void* state, const ZLine* line, double path) noexcept nogil
