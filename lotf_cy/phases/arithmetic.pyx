"""The kernels' state for one thread, and the bridge from the phases to the integer kernels."""
import math
from functools import lru_cache

import numpy as np

from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from fixedpoint cimport kernels as raw
from fixedpoint.cast cimport word
from fixedpoint.kernels cimport IntegerKernels, RawPoint, RawWire

from fixedpoint import KERNELS, FixedPointError, ports
from lotf_cy.errors import InputError

TIE_MARGIN = 0.0625  # cm^2
WIRE_SIGNALS = ("position", "position", "z", "wire_slope", "wire_slope", "z")
NODE_SIGNALS = ("position", "position", "z")

cdef enum:
    LABELS = 2  # a recorded row is event, track, inputs, outputs

cdef struct Scale:
    double lsb
    double per_unit

cdef struct Log:  # the recorded calls of one kernel
    word* rows
    Py_ssize_t n_inputs, n_outputs
    Py_ssize_t count, capacity
    Py_ssize_t named  # the rows from here on still hold a candidate in place of a track

cdef struct Fixed:
    raw.Datapath datapath
    Scale position, wire_slope, z, path, z_slope, intercept
    word cut_squared, tie_margin, sine, cosine, z_min, z_max
    bint recording, out_of_memory
    Log logs[<int>raw.N_KERNELS]


@lru_cache(maxsize=16)
def _integer_kernels(formats):
    return IntegerKernels(formats)


def _words(formats, signal, values, what):
    try:
        return getattr(formats, signal).quantise(values)
    except FixedPointError as error:
        raise InputError(f"the signal '{signal}' cannot hold {what}: {error}") from None


cdef Scale scale_of(signal) except *:
    return Scale(signal.lsb, 1 / signal.lsb)


cdef class _FixedState:
    """Owns a Fixed, with the tables and the logs that it points to."""
    cdef Fixed state
    cdef IntegerKernels integer_kernels

    def __dealloc__(self):
        for kernel in range(<int>raw.N_KERNELS):
            free(self.state.logs[kernel].rows)

    cdef int configure(self, formats, const Kernels* k) except -1:
        cdef Fixed* f = &self.state
        self.integer_kernels = _integer_kernels(formats)
        f.datapath = self.integer_kernels.datapath
        f.position = scale_of(formats.position)
        f.wire_slope = scale_of(formats.wire_slope)
        f.z = scale_of(formats.z)
        f.path = scale_of(formats.path)
        f.z_slope = scale_of(formats.z_slope)
        f.intercept = scale_of(formats.intercept)
        f.cut_squared, f.tie_margin = _words(
            formats, "area", [k.cut_squared, k.tie_margin], "the square of the distance cut"
        )
        f.sine, f.cosine = formats.coefficient.quantise([k.sine, k.cosine])
        f.z_min, f.z_max = _words(formats, "z", [k.z_min, k.z_max], "the detector's z range")
        return 0


cdef class Arithmetic:
    """Floating point, or fixed point in `formats`. `z_range` bounds the z that a line gives."""

    def __cinit__(
        self, *, bint quadratic, double cut, double merge_angle, z_range=(-250, 250), formats=None
    ):
        cdef _FixedState fixed
        self.formats = formats
        self.kernels.quadratic = quadratic
        self.kernels.cut_squared = cut * cut
        self.kernels.tie_margin = TIE_MARGIN
        self.kernels.sine = math.sin(math.radians(merge_angle))
        self.kernels.cosine = math.cos(math.radians(merge_angle))
        self.kernels.z_min, self.kernels.z_max = z_range
        self.kernels.candidate = -1
        if formats is not None:
            self.fixed = fixed = _FixedState()
            fixed.configure(formats, &self.kernels)
            self.kernels.fixed = &fixed.state

    def quantise(self, wires, virtual_nodes):
        """The geometry as these kernels see it: rows of Wire, and rows of x, y, z."""
        if self.formats is None:
            return wires, virtual_nodes
        return self._on_grid(wires, WIRE_SIGNALS), self._on_grid(virtual_nodes, NODE_SIGNALS)

    def _on_grid(self, rows, signals):
        rounded = np.empty((len(rows), len(signals)))
        for column, signal in enumerate(signals):
            words = _words(self.formats, signal, rows[:, column], "the geometry")
            rounded[:, column] = words * getattr(self.formats, signal).lsb
        return rounded

    def start_recording(self):
        """Keeps every kernel call from now on."""
        cdef Fixed* f = <Fixed*>self.kernels.fixed
        cdef int index
        if f == NULL:
            raise InputError("only fixed arithmetic can be recorded")
        for index, kernel in enumerate(KERNELS):
            f.logs[index].n_inputs, f.logs[index].n_outputs = map(len, ports(self.formats, kernel))
        f.recording = True

    def recorded(self, kernel):
        """The calls of one kernel: event index, track (-1: none), raw inputs and raw outputs."""
        cdef Fixed* f = <Fixed*>self.kernels.fixed
        if f == NULL or not f.recording:
            raise InputError("nothing was recorded: call start_recording first")
        if f.out_of_memory:
            raise MemoryError("the recorded kernel calls do not fit in memory")
        cdef Log* log = &f.logs[<int>KERNELS.index(kernel)]
        rows = np.empty((log.count, row_length(log)), dtype=np.int64)
        cdef word[:, ::1] view = rows
        if log.count:
            memcpy(&view[0, 0], log.rows, rows.nbytes)
        rows[log.named:, 1] = -1
        inputs, outputs = np.hsplit(rows[:, LABELS:], [log.n_inputs])
        return rows[:, 0], rows[:, 1], inputs, outputs


cdef inline Py_ssize_t row_length(const Log* log) noexcept nogil:
    return LABELS + log.n_inputs + log.n_outputs


cdef void record(
    Kernels* k, raw.Kernel kernel, const void* inputs, int unused_pairs, const void* outputs
) noexcept nogil:
    """Appends a call. The last `unused_pairs` points of its buffer are recorded as zeros."""
    cdef Fixed* f = <Fixed*>k.fixed
    cdef Log* log = &f.logs[<int>kernel]
    cdef Py_ssize_t length = row_length(log), capacity = 2 * log.capacity + 1024
    cdef word* row
    if log.count == log.capacity:
        row = <word*>realloc(log.rows, capacity * length * sizeof(word))
        if row == NULL:
            f.out_of_memory = True
            return
        log.rows = row
        log.capacity = capacity
    row = log.rows + log.count * length
    log.count += 1
    memset(row, 0, length * sizeof(word))
    row[0] = k.event
    row[1] = k.candidate
    memcpy(row + LABELS, inputs, (log.n_inputs - 2 * max(unused_pairs, 0)) * sizeof(word))
    memcpy(row + LABELS + log.n_inputs, outputs, log.n_outputs * sizeof(word))


cdef void fixed_name_tracks(Kernels* k, const int32_t* track_of_candidate) noexcept nogil:
    cdef Fixed* f = <Fixed*>k.fixed
    cdef Log* log
    cdef word* label
    cdef int kernel
    if not f.recording:
        return
    for kernel in range(<int>raw.N_KERNELS):
        log = &f.logs[kernel]
        while log.named < log.count:
            label = log.rows + log.named * row_length(log) + 1
            if label[0] >= 0:
                label[0] = track_of_candidate[label[0]]
            log.named += 1


cdef inline word to_word(Scale scale, double value) noexcept nogil:
    return <word>(value * scale.per_unit)


cdef inline RawPoint to_raw_point(const Fixed* f, Point point) noexcept nogil:
    return RawPoint(to_word(f.position, point.x), to_word(f.position, point.y))


cdef inline void to_raw_points(
    const Fixed* f, const Point* points, int count, RawPoint* raw_points
) noexcept nogil:
    cdef int n
    for n in range(count):
        raw_points[n] = to_raw_point(f, points[n])


cdef inline void to_raw_wire(const Fixed* f, const Wire* wire, RawWire* raw_wire) noexcept nogil:
    raw_wire.centre = to_raw_point(f, Point(wire.x, wire.y))
    raw_wire.z = to_word(f.z, wire.z)
    raw_wire.slope.x = to_word(f.wire_slope, wire.slope_x)
    raw_wire.slope.y = to_word(f.wire_slope, wire.slope_y)
    raw_wire.half_z = to_word(f.z, wire.half_z)


cdef inline Point to_point(const Fixed* f, const raw.PointOut* o) noexcept nogil:
    return Point(o.x * f.position.lsb, o.y * f.position.lsb)


cdef Point fixed_anchor(Kernels* k, const Point* tubes, int count) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.AnchorIn i
    cdef raw.PointOut o
    i.count = count
    to_raw_points(f, tubes, min(count, <int>raw.MAX_ANCHOR_TUBES), i.tubes)
    raw.anchor(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.ANCHOR, &i, raw.MAX_ANCHOR_TUBES - count, &o)
    return to_point(f, &o)


cdef Point fixed_predict(Kernels* k, const Point* anchors, int count) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.PredictIn i
    cdef raw.PointOut o
    i.count = count
    i.quadratic = k.quadratic
    to_raw_points(f, anchors, min(count, <int>raw.MAX_ANCHORS), i.anchors)
    raw.predict(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.PREDICT, &i, raw.MAX_ANCHORS - count, &o)
    return to_point(f, &o)


cdef int fixed_nearest(Kernels* k, Point target, const Point* candidates, int count) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.NearestIn i
    cdef raw.NearestOut o
    i.count = count
    i.cut_squared = f.cut_squared
    i.tie_margin = f.tie_margin
    i.target = to_raw_point(f, target)
    to_raw_points(f, candidates, min(count, <int>raw.MAX_CANDIDATES), i.candidates)
    raw.nearest(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.NEAREST, &i, raw.MAX_CANDIDATES - count, &o)
    return <int>(o.index + o.found - 1)


cdef bint fixed_merge_test(
    Kernels* k, Point inner_a, Point end_a, Point inner_b, Point end_b
) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.ValueOut o
    cdef raw.MergeTestIn i
    i.sine = f.sine
    i.cosine = f.cosine
    i.inner_a = to_raw_point(f, inner_a)
    i.end_a = to_raw_point(f, end_a)
    i.inner_b = to_raw_point(f, inner_b)
    i.end_b = to_raw_point(f, end_b)
    raw.merge_test(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.MERGE_TEST, &i, 0, &o)
    return o.value != 0


cdef Point fixed_wire_point(Kernels* k, const Wire* wire, double z) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.PointOut o
    cdef raw.WirePointIn i
    to_raw_wire(f, wire, &i.wire)
    i.z = to_word(f.z, z)
    raw.wire_point(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.WIRE_POINT, &i, 0, &o)
    return to_point(f, &o)


cdef bint fixed_intersect(
    Kernels* k, Point start, Point stop, const Wire* wire, double* z
) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.ValueOut o
    cdef raw.IntersectIn i
    i.start = to_raw_point(f, start)
    i.stop = to_raw_point(f, stop)
    to_raw_wire(f, wire, &i.wire)
    raw.intersect(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.INTERSECT, &i, 0, &o)
    if o.status & raw.DEGENERATE:
        return False
    z[0] = o.value * f.z.lsb
    return True


cdef double fixed_path_length(Kernels* k, double at_start, Point start, Point stop) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.ValueOut o
    cdef raw.PathLengthIn i
    i.at_start = to_word(f.path, at_start)
    i.start = to_raw_point(f, start)
    i.stop = to_raw_point(f, stop)
    raw.path_length(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.PATH_LENGTH, &i, 0, &o)
    return o.value * f.path.lsb


cdef bint fixed_z_line(
    Kernels* k, const double* paths, const double* zs, int count, bint origin, ZLine* line
) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.ZLineIn i
    cdef raw.ZLineOut o
    cdef int n
    i.count = count
    i.origin = origin != 0
    for n in range(min(count, <int>raw.MAX_Z_POINTS)):
        i.samples[n] = raw.Sample(to_word(f.path, paths[n]), to_word(f.z, zs[n]))
    raw.z_line(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.Z_LINE, &i, raw.MAX_Z_POINTS - count, &o)
    if o.status & raw.TOO_FEW:
        return False
    line[0] = ZLine(o.z0 * f.intercept.lsb, o.slope * f.z_slope.lsb)
    return True


cdef double fixed_z_at(Kernels* k, const ZLine* line, double path) noexcept nogil:
    cdef const Fixed* f = <Fixed*>k.fixed
    cdef raw.ValueOut o
    cdef raw.ZAtIn i = raw.ZAtIn(
        to_word(f.intercept, line.z0),
        to_word(f.z_slope, line.slope),
        to_word(f.path, path),
        f.z_min,
        f.z_max,
    )
    raw.z_at(&f.datapath, &i, &o)
    if unlikely(f.recording):
        record(k, raw.Z_AT, &i, 0, &o)
    return o.value * f.z.lsb
