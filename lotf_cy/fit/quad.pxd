# Four floats at once. Each lane rounds like a float.
cdef extern from "fixedpoint/quad.h":
    ctypedef float Quad "lotf_quad"
    Quad splat "lotf_splat"(float a) noexcept nogil
    float total "lotf_total"(Quad a) noexcept nogil
    Quad quad_of "lotf_of"(float a, float b, float c, float d) noexcept nogil
    float lane "lotf_lane"(Quad a, int index) noexcept nogil
    int lanes_below "lotf_lanes_below"(Quad a, Quad b) noexcept nogil  # a bit for each
    void transpose "lotf_transpose"(Quad* four) noexcept nogil
    Quad if_less "lotf_if_less"(Quad a, Quad b, Quad yes, Quad no) noexcept nogil
    Quad look_up "lotf_look_up"(const float* table, Quad indices) noexcept nogil
    Quad quad_abs "lotf_abs"(Quad a) noexcept nogil
    Quad quad_sqrt "lotf_sqrt"(Quad a) noexcept nogil
    Quad quad_min "lotf_min"(Quad a, Quad b) noexcept nogil
    Quad quad_max "lotf_max"(Quad a, Quad b) noexcept nogil


cdef inline Quad load(const float* lanes) noexcept nogil:
    return (<const Quad*>lanes)[0]


cdef inline void store(float* lanes, Quad value) noexcept nogil:
    (<Quad*>lanes)[0] = value


cdef inline Quad least_of(Quad a) noexcept nogil:
    """In every lane."""
    a = quad_min(a, quad_of(lane(a, 2), lane(a, 3), lane(a, 0), lane(a, 1)))
    return quad_min(a, quad_of(lane(a, 1), lane(a, 0), lane(a, 3), lane(a, 2)))
