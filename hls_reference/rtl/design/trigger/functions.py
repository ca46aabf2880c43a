"""The trigger's functions of one scalar, by tables."""

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import LEAST_NORM_LOG2, MAX_SCALE_BITS, ROOT_BITS, SINE_BITS
from hls_reference.rtl.design.arithmetic import Xy, clipped, product, shifted_left
from hls_reference.rtl.design.clocked import Clocked, select
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Bus, after, held, one_of

HEADING_CLOCKS = 3
LARGEST_NORM_LOG2 = 8  # from there on, the inverse root is 0


def _between(d: Circuit, cast: str, table: Words, place: Clocked, bits: int) -> Clocked:
    """The table at a `place` that has so many bits below those of the index."""
    index = place.bits(bits, place.high.bit_length())
    row = d.look_up({"left": table[:-1], "rise": np.diff(table)}, index)
    entry = d.cast(cast, product(row["rise"], place.bits(0, bits)), row["left"])
    return entry.within(int(table.min()), int(table.max()))


def heading_of(d: Circuit, angle: Clocked) -> Xy:
    """Its cosine and sine, steady from HEADING_CLOCKS after the angle is."""
    fraction, turn = d.formats.angle.fraction, 1 << SINE_BITS
    place = angle.launched().bits(0, fraction)

    def sine_from(first: int) -> Clocked:
        table = d.setup.tables["sines"][first : first + turn + 1]
        return _between(d, "SINE", table, place, fraction - SINE_BITS).at(HEADING_CLOCKS).steadied()

    return Xy(sine_from(turn // 4), sine_from(0))


def step_of(d: Circuit, value: Clocked, kind: str, bits: int, steps: int) -> Clocked:
    """The value in steps of 2**-bits, rounded down and held within the table."""
    step = value.read_as(d.formats.signals()[kind].fraction).with_fraction(bits).read_as(0)
    return clipped(step, d.constant(0), d.constant(steps - 1))


class InverseRoot:
    """One for all steps. `scale` is the mantissa times 2**shift, and stays until the next call."""

    def __init__(self, d: Circuit) -> None:
        self._d, bits = d, d.formats.ratio.fraction
        self._fraction = bits - LEAST_NORM_LOG2
        width = self._fraction + LARGEST_NORM_LOG2
        self._go, self._square = Bus(d.m, "root_go"), Bus(d.m, "root_of", (0, (1 << width) - 1))
        square = held(self._go.value, self._square.value, "root_square").launched()

        # Each shift stands for a factor of 4. The first that leaves a leading one is taken.
        tops = {shift: width - 2 * shift for shift in range(MAX_SCALE_BITS + 1)}
        reaches = [d.constant(0), *(square.bits(top - 2, width) > 0 for top in tops.values())]
        leads = {shift: reaches[shift + 1] & ~reaches[shift] for shift in tops}
        place = one_of((leads[n], square.bits(top - bits - 2, top)) for n, top in tops.items())
        shift = one_of((leads[n], d.constant(n)) for n in tops).registered("root_shift")
        table = np.pad(d.setup.tables["roots"], (1 << ROOT_BITS, 0), "edge")  # as it starts at 1
        mantissa = _between(d, "ROOT", table, place.registered("root_place"), bits - ROOT_BITS)
        is_zero = (~reaches[-1]).registered("root_is_zero") | mantissa.equals(0)
        by = [shift.bits(bit, bit + 1) for bit in range(MAX_SCALE_BITS.bit_length())]
        scale = shifted_left(select(is_zero, 0, mantissa), by)
        self.scale = scale.within(0, mantissa.high << MAX_SCALE_BITS).steadied()
        self.is_zero = is_zero.steadied()
        self._zero_clocks, self._clocks = is_zero.clock + 1, max(scale.clock, is_zero.clock) + 1

    def of(self, go: Clocked, square: Clocked, kind: str, *, early: int = 0) -> Clocked:
        """Of a sum of squares of that signal. `scale` may come `early` clocks after the pulse."""
        square = square.read_as(2 * self._d.formats.signals()[kind].fraction)
        square = square.with_fraction(self._fraction).read_as(0)
        limit = self._square.value.high
        self._go.put(go)
        self._square.put(go, select(square > limit, 0, square).within(0, limit))
        return after(go, max(self._clocks - early, self._zero_clocks))
