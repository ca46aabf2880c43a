"""The state of the kernels for one thread."""
import math
from functools import lru_cache

import numpy as np

from fixedpoint import FixedPointError
from fixedpoint.signatures import RECORDS, REGISTERS
from lotf_cy.errors import InputError

from lotf_cy.kernels.fixed cimport choose_copy, make_model

TIE_MARGIN = 0.0625  # cm^2
WIRE_SIGNALS = tuple(RECORDS["Wire"].values())
NODE_SIGNALS = ("position", "position", "z")
REGISTER_MEANINGS = {"area": "the square of the distance cut", "z": "the detector's z range"}


@lru_cache(maxsize=16)
def _integer_kernels(formats):
    return IntegerKernels(formats)


def _words(formats, signal, values, what):
    try:
        return getattr(formats, signal).quantise(values)
    except FixedPointError as error:
        raise InputError(f"the signal '{signal}' cannot hold {what}: {error}") from None


cdef class Arithmetic:
    """Floating point, or fixed point in `formats`. `z_range` bounds the z that a line gives."""

    def __cinit__(
        self, *, bint quadratic, double cut, double merge_angle, z_range=(-250, 250), formats=None
    ):
        registers = {
            "quadratic": quadratic,
            "cut_squared": cut * cut,
            "tie_margin": TIE_MARGIN,
            "sine": math.sin(math.radians(merge_angle)),
            "cosine": math.cos(math.radians(merge_angle)),
            "z_min": z_range[0],
            "z_max": z_range[1],
        }
        self.formats = formats
        self.kernels.registers = registers
        self.kernels.tracklet = -1
        if formats is None:
            return
        for name, port in REGISTERS.items():
            if port.kind != "flag":
                meaning = REGISTER_MEANINGS.get(port.kind, name)
                registers[name] = int(_words(formats, port.kind, registers[name], meaning))
        self.state.registers = registers
        self.integer_kernels = _integer_kernels(formats)
        make_model(&self.state.model, &self.integer_kernels.design, &self.integer_kernels.tables)
        choose_copy(&self.state, self.integer_kernels.is_built_in)
        self.kernels.fixed = &self.state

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
        if self.formats is None:
            raise InputError("only fixed arithmetic can be recorded")
        self.recorder = Recorder(self.formats)
        self.log = self.state.model.log = &self.recorder.log
        self.log.event = &self.kernels.event
        self.log.tracklet = &self.kernels.tracklet
        choose_copy(&self.state, False)
        return self.recorder
