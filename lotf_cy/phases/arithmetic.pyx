"""The state of the kernels for one thread."""
import math
from functools import lru_cache

import numpy as np

from fixedpoint.kernels cimport IntegerKernels

from lotf_cy.phases.call_log cimport CallLog, Recorder, name_candidates
from lotf_cy.phases.fixed_calls cimport FixedState, use_built_in, use_general
from lotf_cy.phases.fixed_kernels cimport Registers, make_model

from fixedpoint import FixedPointError
from lotf_cy.errors import InputError

TIE_MARGIN = 0.0625  # cm^2
WIRE_SIGNALS = ("position", "position", "z", "wire_slope", "wire_slope", "z")
NODE_SIGNALS = ("position", "position", "z")


@lru_cache(maxsize=16)
def _integer_kernels(formats):
    return IntegerKernels(formats)


def _words(formats, signal, values, what):
    try:
        return getattr(formats, signal).quantise(values)
    except FixedPointError as error:
        raise InputError(f"the signal '{signal}' cannot hold {what}: {error}") from None


cdef class _FixedOwner:
    """Owns a FixedState, with the tables and the log that it points to."""
    cdef FixedState state
    cdef IntegerKernels integer_kernels
    cdef Recorder recorder

    cdef int configure(self, formats, Kernels* k) except -1:
        cdef IntegerKernels shared = _integer_kernels(formats)
        cdef Registers* r = &self.state.registers
        self.integer_kernels = shared
        make_model(&self.state.model, &shared.design, &shared.tables)
        r.quadratic = k.quadratic
        r.cut_squared, r.tie_margin = _words(
            formats, "area", [k.cut_squared, k.tie_margin], "the square of the distance cut"
        )
        r.sine, r.cosine = formats.coefficient.quantise([k.sine, k.cosine])
        r.z_min, r.z_max = _words(formats, "z", [k.z_min, k.z_max], "the detector's z range")
        k.fixed = &self.state
        if shared.is_built_in:
            use_built_in(&k.calls)
        else:
            use_general(&k.calls)
        return 0


cdef class Arithmetic:
    """Floating point, or fixed point in `formats`. `z_range` bounds the z that a line gives."""

    def __cinit__(
        self, *, bint quadratic, double cut, double merge_angle, z_range=(-250, 250), formats=None
    ):
        cdef _FixedOwner fixed
        self.formats = formats
        self.kernels.quadratic = quadratic
        self.kernels.cut_squared = cut * cut
        self.kernels.tie_margin = TIE_MARGIN
        self.kernels.sine = math.sin(math.radians(merge_angle))
        self.kernels.cosine = math.cos(math.radians(merge_angle))
        self.kernels.z_min, self.kernels.z_max = z_range
        self.kernels.candidate = -1
        if formats is not None:
            self.fixed = fixed = _FixedOwner()
            fixed.configure(formats, &self.kernels)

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
        """Keeps every kernel call from now on, in the Recorder that it returns."""
        if self.fixed is None:
            raise InputError("only fixed arithmetic can be recorded")
        cdef _FixedOwner fixed = self.fixed
        fixed.recorder = Recorder(self.formats)
        fixed.recorder.log.event = &self.kernels.event
        fixed.recorder.log.candidate = &self.kernels.candidate
        fixed.state.model.log = &fixed.recorder.log
        use_general(&self.kernels.calls)
        return fixed.recorder


cdef void fixed_name_tracks(Kernels* k, const int32_t* track_of_candidate) noexcept nogil:
    cdef CallLog* log = (<const FixedState*>k.fixed).model.log
    if log != NULL:
        name_candidates(log, track_of_candidate)
