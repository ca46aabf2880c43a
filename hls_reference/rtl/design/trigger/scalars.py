"""The arithmetic on values of a whole track, in which all steps share one multiplier."""

from fixedpoint.trigger.constants import MAX_ROAD_HITS, TriggerStatus
from fixedpoint.trigger.signatures import KERNELS
from hls_reference.rtl.design.clocked import Clocked
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.control import Bus, Register, after, spanning
from hls_reference.rtl.design.trigger.functions import InverseRoot

PRODUCT_CLOCKS = 2


class Scalars:
    """Also holds the call's results, which are 0 until they are set."""

    def __init__(self, d: Circuit, start: Clocked) -> None:
        self.d, self.root = d, InverseRoot(d)
        self.largest_excess = excess = MAX_ROAD_HITS * d["fine_clip"].high
        firsts = (d.ends(kind) for kind in ("change", "ratio", "column", "bend"))
        seconds = (d.ends(kind) for kind in ("weight", "ratio", "column"))
        self._first = Bus(d.m, "first", spanning(*firsts, (-excess, excess), (0, d["front"].high)))
        scales = (0, self.root.scale.high)
        self._second = Bus(d.m, "second", spanning(*seconds, d.table_ends("paces"), scales))
        first, second = (bus.value.launched().registered() for bus in (self._first, self._second))
        self._product = (first * second).at(PRODUCT_CLOCKS).steadied()

        kinds = KERNELS["helix"].outputs.scalars
        self._results = {name: Register(d.m, name, d.ends(kind)) for name, kind in kinds.items()}
        self.result = {name: register.value for name, register in self._results.items()}
        self._raised = Bus(d.m, "raised", (0, sum(TriggerStatus)))
        status = self.result["status"]
        self._results["status"].load(
            d.constant(1),
            status.derived(status.raw | self._raised.value.raw, 0, sum(TriggerStatus)),
        )
        for register in self._results.values():
            register.load(start, 0)

    def set(self, go: Clocked, name: str, value: Clocked) -> None:
        self._results[name].load(go, value)

    def flag(self, go: Clocked, bit: TriggerStatus) -> None:
        self._raised.put(go, int(bit))

    def cast(self, go: Clocked, cast: str, exact: Clocked, base: Clocked | None = None) -> Clocked:
        """Within the clock. An overflow counts if it comes with the pulse."""
        word, overflow = self.d.checked(cast, exact, base)
        self.flag(go & overflow, TriggerStatus.OVERFLOW)
        return word

    def times(self, go: Clocked, first: Clocked, second: Clocked) -> tuple[Clocked, Clocked]:
        """A pulse, and in its clock alone the product. Another may begin in each clock."""
        self._first.put(go, first)
        self._second.put(go, second)
        return after(go, PRODUCT_CLOCKS), self.product_of(first, second)

    def product_of(self, first: Clocked, second: Clocked) -> Clocked:
        """The multiplier's output, where its factors lie in the ranges of these."""
        ends = [a * b for a in (first.low, first.high) for b in (second.low, second.high)]
        return self._product.within(min(ends), max(ends))

    def product(
        self, go: Clocked, cast: str, first: Clocked, second: Clocked, base: Clocked | None = None
    ) -> tuple[Clocked, Clocked]:
        """Likewise base + first * second."""
        go, exact = self.times(go, first, second)
        return go, self.cast(go, cast, exact, base)
