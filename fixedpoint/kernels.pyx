"""Configures the integer kernels from a Formats, and runs them on batches of raw words."""
import numpy as np

from fixedpoint.cast cimport make_cast

from fixedpoint.constants import MIN_CROSSING_LOG2, MIN_SPREAD_LOG2
from fixedpoint.formats import Formats
from fixedpoint.layout import KERNELS, checked_rows, ports
from fixedpoint.signals import FixedPointError
from fixedpoint.tables import make_tables


cdef void call(const Datapath* d, Kernel kernel, const word* i, word* o) noexcept nogil:
    if kernel == ANCHOR:
        anchor(d, <const AnchorIn*>i, <PointOut*>o)
    elif kernel == PREDICT:
        predict(d, <const PredictIn*>i, <PointOut*>o)
    elif kernel == NEAREST:
        nearest(d, <const NearestIn*>i, <NearestOut*>o)
    elif kernel == MERGE_TEST:
        merge_test(d, <const MergeTestIn*>i, <ValueOut*>o)
    elif kernel == WIRE_POINT:
        wire_point(d, <const WirePointIn*>i, <PointOut*>o)
    elif kernel == INTERSECT:
        intersect(d, <const IntersectIn*>i, <ValueOut*>o)
    elif kernel == PATH_LENGTH:
        path_length(d, <const PathLengthIn*>i, <ValueOut*>o)
    elif kernel == Z_LINE:
        z_line(d, <const ZLineIn*>i, <ZLineOut*>o)
    elif kernel == Z_AT:
        z_at(d, <const ZAtIn*>i, <ValueOut*>o)


cdef run_batch(const Datapath* d, formats, kernel, inputs):
    layout = ports(formats, kernel)
    cdef const word[:, ::1] rows = checked_rows(layout.inputs, inputs)
    outputs = np.empty((rows.shape[0], len(layout.outputs)), dtype=np.int64)
    cdef word[:, ::1] results = outputs
    cdef Kernel which = KERNELS.index(kernel)
    cdef Py_ssize_t row
    with nogil:
        for row in range(rows.shape[0]):
            call(d, which, &rows[row, 0], &results[row, 0])
    return outputs


cdef Cast cast_to(formats, name, int source_fraction, Usage* usages) except *:
    signals = formats.signals()
    cdef int position = list(signals).index(name)
    return make_cast(signals[name], source_fraction, usages + position if usages else NULL)


cdef class IntegerKernels:
    """The kernels for one specification. Immutable, and safe to share between threads.

    `tables` replaces the specification's own, to show what a wrong entry would do.
    """

    def __cinit__(self, formats=None, *, tables=None):
        self.formats = Formats() if formats is None else formats
        if not isinstance(self.formats, Formats):
            raise FixedPointError(f"formats must be a fixedpoint.Formats, not {formats!r}")
        own = make_tables(self.formats)
        tables = own if tables is None else tables
        for name, given, right in zip(own._fields, tables, own, strict=True):
            if len(given) != len(right) or min(given) < 0 or max(given) > max(right):
                raise FixedPointError(f"{name} needs {len(right)} entries from 0 to {max(right)}")
        self.entries = np.concatenate(tables, dtype=np.int32)
        self.datapath.inverse = &self.entries[0]
        self.datapath.reciprocal = self.datapath.inverse + len(own.inverse)
        self.datapath.root = self.datapath.reciprocal + len(own.reciprocal)
        self.configure(&self.datapath, NULL)

    cdef int configure(self, Datapath* d, Usage* usages) except -1:
        f = self.formats
        bits = {name: signal.fraction for name, signal in f.signals().items()}
        d.mantissa_bits = bits["table"]
        d.remainder_bits = bits["table"] - f.table_bits
        d.min_crossing_bit = bits["crossing"] + MIN_CROSSING_LOG2
        d.min_spread_bit = min(2 * bits["lever"] + MIN_SPREAD_LOG2, 63)

        quotient = bits["area"] + bits["table"] + MIN_CROSSING_LOG2
        along = max(quotient, bits["z"])
        d.along_per_quotient = 1 << along - quotient
        d.along_per_z = 1 << along - bits["z"]
        product = bits["z_slope"] + bits["path"]
        intercept = max(product, bits["z"])
        d.intercept_per_z = 1 << intercept - bits["z"]
        d.intercept_per_product = 1 << intercept - product
        line = max(intercept, bits["intercept"])
        d.line_per_intercept = 1 << line - bits["intercept"]
        d.line_per_product = 1 << line - product
        d.line_per_z = 1 << line - bits["z"]

        d.step = cast_to(f, "step", bits["position"], usages)
        d.interpolated = cast_to(f, "table", bits["table"] + d.remainder_bits, usages)
        d.path = cast_to(f, "path", bits["table"] + bits["step"], usages)
        d.hit_z = cast_to(f, "z", line, usages)
        d.wire_xy = cast_to(f, "position", bits["wire_slope"] + bits["z"], usages)
        d.mean_xy = cast_to(f, "position", bits["position"] + bits["coefficient"], usages)
        d.area = cast_to(f, "area", 2 * bits["step"], usages)
        d.crossing = cast_to(f, "crossing", bits["wire_slope"] + bits["step"], usages)
        d.crossing_z = cast_to(f, "z", along, usages)
        d.mean_path = cast_to(f, "path", bits["path"] + bits["coefficient"], usages)
        d.mean_z = cast_to(f, "z", bits["z"] + bits["coefficient"], usages)
        d.lever = cast_to(f, "lever", bits["path"], usages)
        d.covariance = cast_to(f, "covariance", bits["lever"] + bits["z"], usages)
        d.slope = cast_to(
            f, "z_slope", bits["covariance"] + bits["table"] + MIN_SPREAD_LOG2, usages
        )
        d.intercept = cast_to(f, "intercept", intercept, usages)
        return 0

    def run(self, kernel, inputs):
        """One row of raw outputs for each row of raw inputs. `ports` names the columns."""
        return run_batch(&self.datapath, self.formats, kernel, inputs)

    def usage(self, kernel, inputs):
        """Per signal, the lowest and highest value cast to it (0 if none), and its overflows."""
        signals = self.formats.signals()
        seen = np.zeros((len(signals), 3))
        cdef double[:, ::1] usages = seen
        cdef Datapath watched = self.datapath
        self.configure(&watched, <Usage*>&usages[0, 0])
        run_batch(&watched, self.formats, kernel, inputs)
        return {
            name: (lowest * signal.lsb, highest * signal.lsb, int(overflows))
            for (name, signal), (lowest, highest, overflows) in zip(signals.items(), seen.tolist())
        }
