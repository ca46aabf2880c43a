"""Configures the integer kernels from a Formats, and runs them on batches of raw words."""
import numpy as np

from libc.string cimport memcmp

from fixedpoint.calling cimport call
from fixedpoint.declared cimport Kernel, RawSignal, Usage, built_in_design, word
from fixedpoint.design cimport make_datapath

from fixedpoint.formats import Formats
from fixedpoint.layout import KERNELS, checked_rows, ports
from fixedpoint.signals import ROUNDING_MODES, FixedPointError, usage_by_name
from fixedpoint.tables import make_tables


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


cdef int describe(Design* design, formats, Usage* usages) except -1:
    cdef int index
    cdef RawSignal* described
    for index, signal in enumerate(formats.signals().values()):
        described = <RawSignal*>design + index
        described.width, described.fraction = signal.width, signal.fraction
        described.rounding = ROUNDING_MODES.index(signal.rounding)
        described.saturate = signal.overflow == "AP_SAT"
        described.usage = usages + index if usages != NULL else NULL
    design.table_bits = formats.table_bits
    return 0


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
        self.tables.inverse = &self.entries[0]
        self.tables.reciprocal = self.tables.inverse + len(own.inverse)
        self.tables.root = self.tables.reciprocal + len(own.reciprocal)
        describe(&self.design, self.formats, NULL)
        make_datapath(&self.datapath, &self.design, &self.tables)
        cdef Design built_in
        built_in_design(&built_in)
        self.is_built_in = memcmp(&self.design, &built_in, sizeof(Design)) == 0

    def run(self, kernel, inputs):
        """One row of raw outputs for each row of raw inputs. `ports` names the columns."""
        return run_batch(&self.datapath, self.formats, kernel, inputs)

    def usage(self, kernel, inputs):
        """Per signal, the lowest and highest value cast to it (0 if none), and its overflows."""
        signals = self.formats.signals()
        seen = np.zeros((len(signals), 3))
        cdef double[:, ::1] usages = seen
        cdef Design design
        cdef Datapath watched
        describe(&design, self.formats, <Usage*>&usages[0, 0])
        make_datapath(&watched, &design, &self.tables)
        run_batch(&watched, self.formats, kernel, inputs)
        return usage_by_name(signals, seen)
