"""What connect holds of a growing tracklet: its newest group, and the neighbours of that."""

from types import SimpleNamespace

from amaranth import Cat, Module, Mux, Signal

from hls_reference.rtl.design.clocked import Clocked, Record, Value
from hls_reference.rtl.design.trigger.wiring import copy_of, is_untimed, no_time, register, steady


def _records(name: str, size: int, like: dict[str, Value]) -> list[dict[str, Value]]:
    return [{n: copy_of(f"{name}{at}_{n}", v) for n, v in like.items()} for at in range(size)]


def _chosen(records: list[dict[str, Value]], index: Value) -> SimpleNamespace:
    chosen = dict(records[0])
    for at, record in enumerate(records[1:], 1):
        chosen = {name: Mux(index == at, value, chosen[name]) for name, value in record.items()}
    return SimpleNamespace(**chosen)


class TimeSpan:
    """From a tracklet's earliest time to its latest."""

    def __init__(self, m: Module, window: int, like: Value) -> None:
        self._m, self._window = m, window
        self.earliest, self._latest = copy_of("span_earliest", like), copy_of("span_latest", like)
        self.is_too_long = register("span_is_too_long")
        m.d.sync += self.is_too_long.eq(self.earliest + window < self._latest)

    def empty(self) -> None:
        self._m.d.sync += [self.earliest.eq(no_time(self.earliest)), self._latest.eq(0)]

    def widen(self, time: Value) -> None:
        with self._m.If(time < self.earliest):
            self._m.d.sync += self.earliest.eq(time)
        with self._m.If(~time[-1] & (self._latest < time)):
            self._m.d.sync += self._latest.eq(time)

    def admits(self, time: Clocked) -> Clocked:
        """From a clock after it was widened."""
        m = self._m
        last = (steady(m, self.earliest) + self._window).launched().registered().steadied()
        first = (steady(m, self._latest) - self._window).launched().registered().steadied()
        return is_untimed(time) | ~(last < time) & ~(time < first)


class FreeNeighbours:
    """FindNeighbors and SortPerLayer: each node once, the nearest layer first.

    A `node` has at least: node, distance (in layers), is_up and is_down.
    """

    def __init__(self, m: Module, capacity: int, valid: Clocked, node: Record) -> None:
        new = {name: value.at(valid.clock).raw for name, value in node.items()}
        self._m, self._held = m, _records("found", capacity, new)
        self._present = register("found_present", capacity)
        self.are_too_many = register("found_too_many")
        self.up, self.down, self.same = (register(f"found_{n}") for n in ("up", "down", "same"))
        self.count = register("found_count", range(capacity + 1))

        pairs = list(zip(self._present, self._held, strict=True))
        is_known = Cat(there & (old["node"] == new["node"]) for there, old in pairs).any()
        stays = [there & ~(new["distance"] < old["distance"]) for there, old in pairs]
        with m.If(valid.raw & ~is_known):
            m.d.sync += [self._present.eq(Cat(1, self._present)), self.count.eq(self.count + 1)]
            m.d.sync += self.are_too_many.eq(self._present[-1])
            m.d.sync += [
                self.up.eq(self.up | new["is_up"]),
                self.down.eq(self.down | new["is_down"]),
            ]
            m.d.sync += self.same.eq(self.same | ~new["is_up"] & ~new["is_down"])
            for at, old in enumerate(self._held):
                with m.If(~stays[at]):
                    for name, value in new.items():
                        moved = Mux(stays[at - 1], value, self._held[at - 1][name]) if at else value
                        m.d.sync += old[name].eq(moved)

    def empty(self) -> None:
        flags = Cat(self.are_too_many, self.up, self.down, self.same)
        self._m.d.sync += Cat(self._present, self.count, flags).eq(0)

    def at(self, index: Value) -> SimpleNamespace:
        return _chosen(self._held, index)


class NewestGroup:
    """The nodes that the tracklet takes next, if they prove to be connected."""

    def __init__(self, m: Module, capacity: int, like: dict[str, Value]) -> None:
        self._m, self._held = m, _records("member", capacity, like)
        self._present, self._reached = register("members", capacity), register("reached", capacity)
        self._links = [register(f"member{at}_links", capacity) for at in range(capacity)]
        self.count = register("member_count", range(capacity + 1))
        grown = Signal(capacity, name="reached_next")
        m.d.comb += grown.eq(
            self._reached | Cat((row & self._reached).any() for row in self._links)
        )
        m.d.sync += self._reached.eq(grown)
        self.is_settled = grown == self._reached
        self.is_connected = self._reached == self._present

    def empty(self) -> None:
        self._m.d.sync += [Cat(self._present, self.count, *self._links).eq(0), self._reached.eq(1)]

    def add(self, node: SimpleNamespace) -> None:
        m = self._m
        m.d.sync += [self._present.eq(Cat(1, self._present)), self.count.eq(self.count + 1)]
        for there, record in zip(self._present, self._held, strict=True):
            with m.If(~there):
                m.d.sync += [held.eq(getattr(node, name)) for name, held in record.items()]

    def at(self, index: Value) -> SimpleNamespace:
        return _chosen(self._held, index)

    def meets(self, valid: Clocked, member: Clocked, neighbour: Clocked) -> Clocked:
        """AreConnected: whether a member's neighbour is another member, which links the two."""
        m, clock = self._m, neighbour.clock
        matches = self._present & Cat(held["node"] == neighbour.raw for held in self._held)
        is_met, index = valid.at(clock).raw, member.at(clock).raw
        for at, row in enumerate(self._links):
            with m.If(is_met & (index == at)):
                m.d.sync += row.eq(row | matches)
        return neighbour.flag(matches.any())
