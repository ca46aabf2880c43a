"""Sets the trigger's integer kernels up, and runs them on batches of raw words."""
import numpy as np

from fixedpoint.signals import ROUNDING_MODES, FixedPointError, usage_by_name
from fixedpoint.trigger.formats import CASTS, TriggerFormats
from fixedpoint.trigger.rows import checked_rows, trigger_ports
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.tables import check_setup, fixed_tables

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from fixedpoint.cast cimport make_cast
from fixedpoint.declared cimport RawSignal, Usage
from fixedpoint.trigger.circle_wide cimport circle, road, usable
from fixedpoint.trigger.declared cimport MAX_ROAD_HITS, ROAD_BLOCK, IntegerDatapath, fill_integers
from fixedpoint.trigger.functions_wide cimport heading_of
from fixedpoint.trigger.helix_wide cimport helix
from fixedpoint.trigger.lanes_packed cimport LARGEST_CLIP
from fixedpoint.trigger.ports_wide cimport CircleIn, CircleOut, HelixIn, HelixOut, RoadIn


cdef int make_casts(IntegerDatapath* d, formats, casts, Usage* usages) except -1:
    cdef RawSignal to
    cdef int index
    names = list(formats.signals())
    for index, (name, site) in enumerate(CASTS.items()):
        signal = casts.get(name, getattr(formats, site.signal))
        to = RawSignal(
            signal.width, signal.fraction, ROUNDING_MODES.index(signal.rounding),
            signal.overflow == "AP_SAT", NULL,
        )
        if usages != NULL:
            to.usage = usages + <int>names.index(site.signal)
        make_cast(&d.casts[index], &to, formats.source_fraction(name))
    return 0


cdef void run_road(const IntegerDatapath* d, const RoadIn* i, int64_t* row) noexcept nogil:
    cdef int at, count = usable(i.count, 1, ROAD_BLOCK, row)
    cdef uint64_t is_on = road(
        d, heading_of(d, i.angle), i.bend, i.x, i.y, i.square, i.reach, count
    )
    for at in range(count):
        row[1 + at] = is_on >> at & 1


cdef void run_helix(const IntegerDatapath* d, const HelixIn* i, int64_t* row) noexcept nogil:
    """The columns are 0 for the hits that are not kept."""
    cdef HelixOut o
    cdef int at, size = MAX_ROAD_HITS, n_scalars = <int64_t*>&o.is_kept - <int64_t*>&o
    helix(d, i, &o)
    memcpy(row, &o, 8 * n_scalars)
    row += n_scalars
    for at in range(size):
        if o.is_kept >> at & 1:
            row[at], row[size + at], row[2 * size + at] = 1, o.path[at], o.x[at]
            row[3 * size + at], row[4 * size + at] = o.y[at], o.z[at]


cdef run_batch(const IntegerDatapath* d, formats, kernel, inputs):
    if kernel not in KERNELS:
        raise FixedPointError(f"unknown kernel {kernel!r}; the trigger's are {', '.join(KERNELS)}")
    cdef const int64_t[:, ::1] rows = checked_rows(formats, kernel, inputs)
    outputs = np.zeros((rows.shape[0], len(trigger_ports(formats, kernel).outputs)), np.int64)
    cdef int64_t[:, ::1] results = outputs
    cdef int which = list(KERNELS).index(kernel)
    cdef Py_ssize_t row
    with nogil:
        for row in range(rows.shape[0]):
            if which == 0:
                circle(d, <const CircleIn*>&rows[row, 0], <CircleOut*>&results[row, 0])
            elif which == 1:
                run_road(d, <const RoadIn*>&rows[row, 0], &results[row, 0])
            else:
                run_helix(d, <const HelixIn*>&rows[row, 0], &results[row, 0])
    return outputs


cdef class TriggerKernels:
    """The kernels for one TriggerFormats and one Setup. Immutable, and safe to share.

    `casts` gives some of CASTS a Signal with other modes, to show what a wrong one would do.
    """

    def __cinit__(self, formats, setup, *, casts=None):
        if not isinstance(formats, TriggerFormats):
            raise FixedPointError(f"formats must be a fixedpoint.TriggerFormats, not {formats!r}")
        check_setup(formats, setup)
        for name, signal in (casts or {}).items():
            own = getattr(formats, CASTS[name].signal)
            if (signal.width, signal.integer) != (own.width, own.integer):
                raise FixedPointError(f"the cast {name} can have other modes, but no other width")
        self.formats, self.setup = formats, setup
        fill_integers(&self.datapath, setup.registers | setup.tables)
        self.datapath.fractions = [signal.fraction for signal in formats.signals().values()]
        make_casts(&self.datapath, formats, casts or {}, NULL)
        clips = [setup.registers[f"{name}_clip"] for name in ("wire", "side", "fine")]
        self.can_pack = (
            formats == TriggerFormats() and not casts and max(clips) <= LARGEST_CLIP
            and np.array_equal(setup.tables["roots"], fixed_tables(formats)["roots"])
        )

    def run(self, kernel, inputs):
        """One row of raw outputs for each row of raw inputs, as `signatures.KERNELS` lists them."""
        return run_batch(&self.datapath, self.formats, kernel, inputs)

    def usage(self, kernel, inputs):
        """Per signal, the lowest and highest value cast to it (0 if none), and its overflows."""
        signals = self.formats.signals()
        seen = np.zeros((len(signals), 3))
        cdef double[:, ::1] usages = seen
        cdef IntegerDatapath watched = self.datapath
        make_casts(&watched, self.formats, {}, <Usage*>&usages[0, 0])
        run_batch(&watched, self.formats, kernel, inputs)
        return usage_by_name(signals, seen)
