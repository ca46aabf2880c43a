"""The phases' entry points to the integer kernels, compiled twice from one source.

The general copy reads its shifts and limits from memory. The built-in copy has those of the default
formats folded in as constants, which saves 40 % of its instructions.
"""
from fixedpoint.design cimport Design, built_in_design

from lotf_cy.phases cimport fixed_kernels
from lotf_cy.phases.fixed_kernels cimport make_model
from lotf_cy.phases.float_kernels cimport Point, Wire, ZLine

# Constants fold only if all of a kernel is inlined, which is more than the compiler would choose.
cdef extern from *:
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """


cdef void use_general(FixedCalls* calls) noexcept nogil:
    calls.anchor = general_anchor
    calls.predict = general_predict
    calls.nearest = general_nearest
    calls.merge_test = general_merge_test
    calls.wire_point = general_wire_point
    calls.intersect = general_intersect
    calls.path_length = general_path_length
    calls.z_line = general_z_line
    calls.z_at = general_z_at


cdef void use_built_in(FixedCalls* calls) noexcept nogil:
    calls.anchor = built_in_anchor
    calls.predict = built_in_predict
    calls.nearest = built_in_nearest
    calls.merge_test = built_in_merge_test
    calls.wire_point = built_in_wire_point
    calls.intersect = built_in_intersect
    calls.path_length = built_in_path_length
    calls.z_line = built_in_z_line
    calls.z_at = built_in_z_at


cdef inline const Registers* registers(const void* state) noexcept nogil:
    return &(<const FixedState*>state).registers


cdef inline const Model* model(const void* state) noexcept nogil:
    return &(<const FixedState*>state).model


cdef inline const Model* folded(const void* state, Model* m) noexcept nogil:
    cdef Design design
    built_in_design(&design)
    make_model(m, &design, model(state).datapath.tables)
    return m


cdef Point general_anchor(const void* state, const Point* tubes, int count) noexcept nogil:
    return fixed_kernels.anchor(model(state), tubes, count)


cdef Point built_in_anchor(const void* state, const Point* tubes, int count) noexcept nogil:
    cdef Model m
    return fixed_kernels.anchor(folded(state, &m), tubes, count)


cdef Point general_predict(const void* state, const Point* anchors, int count) noexcept nogil:
    return fixed_kernels.predict(model(state), registers(state), anchors, count)


cdef Point built_in_predict(const void* state, const Point* anchors, int count) noexcept nogil:
    cdef Model m
    return fixed_kernels.predict(folded(state, &m), registers(state), anchors, count)


cdef int general_nearest(
    const void* state, Point target, const Point* candidates, int count
) noexcept nogil:
    return fixed_kernels.nearest(model(state), registers(state), target, candidates, count)


cdef int built_in_nearest(
    const void* state, Point target, const Point* candidates, int count
) noexcept nogil:
    cdef Model m
    return fixed_kernels.nearest(folded(state, &m), registers(state), target, candidates, count)


cdef bint general_merge_test(
    const void* state, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    return fixed_kernels.merge_test(model(state), registers(state), inner_a, end_a, inner_b, end_b)


cdef bint built_in_merge_test(
    const void* state, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    cdef Model m
    return fixed_kernels.merge_test(
        folded(state, &m), registers(state), inner_a, end_a, inner_b, end_b
    )


cdef Point general_wire_point(const void* state, const Wire* wire, double z) noexcept nogil:
    return fixed_kernels.wire_point(model(state), wire, z)


cdef Point built_in_wire_point(const void* state, const Wire* wire, double z) noexcept nogil:
    cdef Model m
    return fixed_kernels.wire_point(folded(state, &m), wire, z)


cdef bint general_intersect(
    const void* state, Point start, Point stop, const Wire* wire, double* z
) noexcept nogil:
    return fixed_kernels.intersect(model(state), start, stop, wire, z)


cdef bint built_in_intersect(
    const void* state, Point start, Point stop, const Wire* wire, double* z
) noexcept nogil:
    cdef Model m
    return fixed_kernels.intersect(folded(state, &m), start, stop, wire, z)


cdef double general_path_length(
    const void* state, double at_start, Point start, Point stop
) noexcept nogil:
    return fixed_kernels.path_length(model(state), at_start, start, stop)


cdef double built_in_path_length(
    const void* state, double at_start, Point start, Point stop
) noexcept nogil:
    cdef Model m
    return fixed_kernels.path_length(folded(state, &m), at_start, start, stop)


cdef bint general_z_line(
    const void* state, const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    return fixed_kernels.z_line(model(state), paths, zs, count, origin, line)


cdef bint built_in_z_line(
    const void* state, const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    cdef Model m
    return fixed_kernels.z_line(folded(state, &m), paths, zs, count, origin, line)


cdef double general_z_at(const void* state, const ZLine* line, double path) noexcept nogil:
    return fixed_kernels.z_at(model(state), registers(state), line, path)


cdef double built_in_z_at(const void* state, const ZLine* line, double path) noexcept nogil:
    cdef Model m
    return fixed_kernels.z_at(folded(state, &m), registers(state), line, path)
