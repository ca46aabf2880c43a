# The integer kernels on the doubles that the phases carry. Each of those is exactly a raw word
# times its LSB, so the conversions lose nothing.
from fixedpoint cimport kernels as raw
from fixedpoint.cast cimport Signal, unlikely, word
from fixedpoint.design cimport Datapath, Design, Tables, make_datapath, power_of_two
from fixedpoint.kernels cimport RawPoint, RawWire

from lotf_cy.phases.call_log cimport CallLog, record
from lotf_cy.phases.float_kernels cimport Point, Wire, ZLine

cdef struct Scale:
    double lsb
    double per_unit

cdef struct Model:  # all that follows from the formats
    Datapath datapath
    Scale position, wire_slope, z, path, z_slope, intercept
    CallLog* log  # NULL unless the calls are recorded

cdef struct Registers:  # the settings, as raw words
    word quadratic, cut_squared, tie_margin, sine, cosine, z_min, z_max


cdef inline void make_scale(Scale* scale, const Signal* signal) noexcept nogil:
    scale.per_unit = power_of_two(signal.fraction)
    scale.lsb = 1 / scale.per_unit


cdef inline void make_model(Model* m, const Design* design, const Tables* tables) noexcept nogil:
    make_datapath(&m.datapath, design, tables)
    make_scale(&m.position, &design.position)
    make_scale(&m.wire_slope, &design.wire_slope)
    make_scale(&m.z, &design.z)
    make_scale(&m.path, &design.path)
    make_scale(&m.z_slope, &design.z_slope)
    make_scale(&m.intercept, &design.intercept)
    m.log = NULL


cdef inline word to_word(Scale scale, double value) noexcept nogil:
    return <word>(value * scale.per_unit)


cdef inline RawPoint to_raw_point(const Model* m, Point point) noexcept nogil:
    return RawPoint(to_word(m.position, point.x), to_word(m.position, point.y))


cdef inline void to_raw_points(
    const Model* m, const Point* points, int count, RawPoint* raw_points
) noexcept nogil:
    cdef int n
    for n in range(count):
        raw_points[n] = to_raw_point(m, points[n])


cdef inline void to_raw_wire(const Model* m, const Wire* wire, RawWire* raw_wire) noexcept nogil:
    raw_wire.centre = to_raw_point(m, Point(wire.x, wire.y))
    raw_wire.z = to_word(m.z, wire.z)
    raw_wire.slope.x = to_word(m.wire_slope, wire.slope_x)
    raw_wire.slope.y = to_word(m.wire_slope, wire.slope_y)
    raw_wire.half_z = to_word(m.z, wire.half_z)


cdef inline Point to_point(const Model* m, const raw.PointOut* o) noexcept nogil:
    return Point(o.x * m.position.lsb, o.y * m.position.lsb)


cdef inline Point anchor(const Model* m, const Point* tubes, int count) noexcept nogil:
    cdef raw.AnchorIn i
    cdef raw.PointOut o
    i.count = count
    to_raw_points(m, tubes, min(count, <int>raw.MAX_ANCHOR_TUBES), i.tubes)
    raw.anchor(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.ANCHOR, &i, raw.MAX_ANCHOR_TUBES - count, &o)
    return to_point(m, &o)


cdef inline Point predict(
    const Model* m, const Registers* r, const Point* anchors, int count
) noexcept nogil:
    cdef raw.PredictIn i
    cdef raw.PointOut o
    i.count = count
    i.quadratic = r.quadratic
    to_raw_points(m, anchors, min(count, <int>raw.MAX_ANCHORS), i.anchors)
    raw.predict(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.PREDICT, &i, raw.MAX_ANCHORS - count, &o)
    return to_point(m, &o)


cdef inline int nearest(
    const Model* m, const Registers* r, Point target, const Point* candidates, int count
) noexcept nogil:
    cdef raw.NearestIn i
    cdef raw.NearestOut o
    i.count = count
    i.cut_squared = r.cut_squared
    i.tie_margin = r.tie_margin
    i.target = to_raw_point(m, target)
    to_raw_points(m, candidates, min(count, <int>raw.MAX_CANDIDATES), i.candidates)
    raw.nearest(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.NEAREST, &i, raw.MAX_CANDIDATES - count, &o)
    return <int>(o.index + o.found - 1)


cdef inline bint merge_test(
    const Model* m, const Registers* r, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    cdef raw.ValueOut o
    cdef raw.MergeTestIn i
    i.sine = r.sine
    i.cosine = r.cosine
    i.inner_a = to_raw_point(m, inner_a)
    i.end_a = to_raw_point(m, end_a)
    i.inner_b = to_raw_point(m, inner_b)
    i.end_b = to_raw_point(m, end_b)
    raw.merge_test(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.MERGE_TEST, &i, 0, &o)
    return o.value != 0


cdef inline Point wire_point(const Model* m, const Wire* wire, double z) noexcept nogil:
    cdef raw.PointOut o
    cdef raw.WirePointIn i
    to_raw_wire(m, wire, &i.wire)
    i.z = to_word(m.z, z)
    raw.wire_point(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.WIRE_POINT, &i, 0, &o)
    return to_point(m, &o)


cdef inline bint intersect(
    const Model* m, Point start, Point stop, const Wire* wire, double* z
) noexcept nogil:
    cdef raw.ValueOut o
    cdef raw.IntersectIn i
    i.start = to_raw_point(m, start)
    i.stop = to_raw_point(m, stop)
    to_raw_wire(m, wire, &i.wire)
    raw.intersect(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.INTERSECT, &i, 0, &o)
    if o.status & raw.DEGENERATE:
        return False
    z[0] = o.value * m.z.lsb
    return True


cdef inline double path_length(
    const Model* m, double at_start, Point start, Point stop
) noexcept nogil:
    cdef raw.ValueOut o
    cdef raw.PathLengthIn i
    i.at_start = to_word(m.path, at_start)
    i.start = to_raw_point(m, start)
    i.stop = to_raw_point(m, stop)
    raw.path_length(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.PATH_LENGTH, &i, 0, &o)
    return o.value * m.path.lsb


cdef inline bint z_line(
    const Model* m, const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    cdef raw.ZLineIn i
    cdef raw.ZLineOut o
    cdef int n
    i.count = count
    i.origin = origin != 0
    for n in range(min(count, <int>raw.MAX_Z_POINTS)):
        i.samples[n] = raw.Sample(to_word(m.path, paths[n]), to_word(m.z, zs[n]))
    raw.z_line(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.Z_LINE, &i, raw.MAX_Z_POINTS - count, &o)
    if o.status & raw.TOO_FEW:
        return False
    line[0] = ZLine(o.z0 * m.intercept.lsb, o.slope * m.z_slope.lsb)
    return True


cdef inline double z_at(
    const Model* m, const Registers* r, const ZLine* line, double path
) noexcept nogil:
    cdef raw.ValueOut o
    cdef raw.ZAtIn i = raw.ZAtIn(
        to_word(m.intercept, line.z0),
        to_word(m.z_slope, line.slope),
        to_word(m.path, path),
        r.z_min,
        r.z_max,
    )
    raw.z_at(&m.datapath, &i, &o)
    if unlikely(m.log != NULL):
        record(m.log, raw.Z_AT, &i, 0, &o)
    return o.value * m.z.lsb
