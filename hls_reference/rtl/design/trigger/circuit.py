"""The trigger's formats, registers and tables as logic. All values are raw words."""

from collections.abc import Mapping

import numpy as np
from amaranth import Module, Signal
from amaranth.lib.data import StructLayout
from amaranth.lib.memory import Memory
from numpy.typing import ArrayLike

from fixedpoint.trigger.formats import CASTS, TriggerFormats
from fixedpoint.trigger.signatures import UNSIGNED_BITS
from fixedpoint.trigger.tables import Setup, check_setup
from hls_reference.rtl.design.arithmetic import product
from hls_reference.rtl.design.cast import cast_sum
from hls_reference.rtl.design.clocked import Clocked, Value, constant, shape_for, together

Ends = tuple[int, int]  # the lowest and the highest word


class Circuit:
    """`d["third"]` is a register, which is a constant of the design."""

    def __init__(self, m: Module, formats: TriggerFormats, setup: Setup) -> None:
        check_setup(formats, setup)
        self.m, self.formats, self.setup = m, formats, setup

    def __getitem__(self, register: str) -> Clocked:
        return self.constant(self.setup.registers[register])

    def constant(self, word: int) -> Clocked:
        return constant(self.m, word)

    def ends(self, kind: str) -> Ends:
        if kind in UNSIGNED_BITS:
            return 0, (1 << UNSIGNED_BITS[kind]) - 1
        signal = self.formats.signals()[kind]
        return signal.lowest, signal.highest

    def table_ends(self, table: str) -> Ends:
        return int(self.setup.tables[table].min()), int(self.setup.tables[table].max())

    def signal(self, kind: str, name: str) -> Value:
        return Signal(shape_for(*self.ends(kind)), name=name, reset_less=True)

    def word(self, value: Value, clock: int = 0) -> Clocked:
        low = -(1 << len(value) - 1) if value.shape().signed else 0
        return Clocked(self.m, value, low, low + (1 << len(value)) - 1, clock=clock)

    def steady(self, value: Value) -> Clocked:
        return self.word(value).steadied()

    def as_exact(self, cast: str, exact: Clocked) -> Clocked:
        """With the binary point at which one of CASTS takes it."""
        return exact.read_as(self.formats.source_fraction(cast))

    def narrowed(self, kind: str, base: Clocked, exact: Clocked) -> tuple[Clocked, Clocked]:
        """base + exact in this signal, and whether that overflowed."""
        signal = self.formats.signals()[kind]
        base, exact = together(base, exact)
        word, overflow = cast_sum(base.read_as(signal.fraction), exact, signal)
        return word.read_as(0), overflow

    def checked(
        self, cast: str, exact: Clocked, base: Clocked | None = None
    ) -> tuple[Clocked, Clocked]:
        """One of CASTS, within the clock, and whether it overflowed."""
        base, exact = together(base or self.constant(0), exact)
        return self.narrowed(CASTS[cast].signal, base, self.as_exact(cast, exact))

    def cast(self, cast: str, exact: Clocked, base: Clocked | None = None) -> Clocked:
        return self.checked(cast, exact, base)[0]

    def product(self, cast: str, a: Clocked, b: Clocked, base: Clocked | None = None) -> Clocked:
        """base + a * b, two clocks later."""
        return self.cast(cast, product(a, b), base).registered(cast.lower())

    def look_up(self, columns: Mapping[str, ArrayLike], index: Clocked) -> dict[str, Clocked]:
        """A row of a ROM, one clock later. The index must lie within it."""
        words = {name: np.asarray(column).tolist() for name, column in columns.items()}
        rows = [dict(zip(words, row, strict=True)) for row in zip(*words.values(), strict=True)]
        if index.is_constant:
            return {name: self.constant(word) for name, word in rows[index.low].items()}
        ends = {name: (min(column), max(column)) for name, column in words.items()}
        layout = StructLayout({name: shape_for(*ends[name]) for name in words})
        self.m.submodules += (memory := Memory(shape=layout, depth=len(rows), init=rows))
        port = memory.read_port()
        self.m.d.comb += port.addr.eq(index.raw)
        row = {name: self.word(port.data[name], index.clock + 1) for name in words}
        return {name: row[name].derived(row[name].raw, *ends[name]) for name in words}

    def entry(self, table: str, index: Clocked) -> Clocked:
        """Of one of the setup's tables, one clock later."""
        return self.look_up({table: self.setup.tables[table]}, index)[table]
