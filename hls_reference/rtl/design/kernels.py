"""Each kernel, from the fields of its input word to those of its output word."""

from collections.abc import Callable

from amaranth import Array

from fixedpoint import Status
from fixedpoint.constants import MAX_ANCHOR_TUBES, MAX_ANCHORS, MAX_CANDIDATES, MAX_Z_POINTS
from hls_reference.rtl.design import z_projection
from hls_reference.rtl.design.arithmetic import Call, Xy, cross, dot, product
from hls_reference.rtl.design.clocked import (
    Clocked,
    Record,
    State,
    any_so_far,
    constant,
    select,
)
from hls_reference.rtl.design.flow import Head, turns


def anchor(call: Call, word: Record) -> list[Clocked]:
    count = call.usable(word["count"], MAX_ANCHOR_TUBES).registered("count")
    means = []
    for axis in "xy":
        first, *others = (word[f"tube{n}_{axis}"] for n in range(MAX_ANCHOR_TUBES))
        offsets = constant(first.m, 0)
        for n, other in enumerate(others, start=1):
            offsets += select(count > n, (other - first).registered("offset"), 0).registered("used")
        mean = select(count > 0, first, 0) + product(offsets.registered("sum"), call.inverse(count))
        means.append(call.cast(mean, "position"))
    return means


def predict(call: Call, word: Record) -> list[Clocked]:
    count = call.usable(word["count"], MAX_ANCHORS).registered("count")
    third = constant(count.m, call.tables.inverse[3], call.formats.coefficient.fraction)
    straight = count.equals(3) & ~word["quadratic"]
    ahead, moved = [], constant(count.m, 0)
    for axis in "xy":
        a, b, c = (word[f"anchor{n}_{axis}"] for n in range(MAX_ANCHORS))
        ab, ac, bc = ((q - p).registered("step") for p, q in ((a, b), (a, c), (b, c)))
        moved |= (count > 1) & ~ab.equals(0) | (count > 2) & ~ac.equals(0)
        parabola = (a + bc).registered("part") + bc.read_as(bc.fraction - 1)
        of_three = select(word["quadratic"], parabola, c).registered("of_three")
        of_fewer = select(count.equals(2), b + ab, select(count > 0, a, 0)).registered("of_fewer")
        base = select(count.equals(3), of_three, of_fewer).registered("base")
        steps = select(straight, (ab + ac).registered("steps"), 0).registered("used")
        ahead.append(call.cast(base + product(steps, third), "position"))
    call.flag(Status.DEGENERATE, (count > 0) & ~moved)
    return ahead


def merge_test(call: Call, word: Record) -> list[Clocked]:
    a, b = (call.step(Xy.named(word, f"inner_{n}"), Xy.named(word, f"end_{n}")) for n in "ab")
    along = call.cast(dot(a, b), "area")
    across = call.cast(abs(cross(a, b).registered("cross")).registered("size"), "area")
    call.flag(Status.DEGENERATE, along.equals(0) & across.equals(0))
    return [(product(along, word["sine"]) < product(across, word["cosine"])).registered("merge")]


def _wire(word: Record) -> z_projection.ClockedWire:
    centre, slope = Xy.named(word, "wire"), Xy.named(word, "slope")
    return z_projection.ClockedWire(centre, word["wire_z"], slope, word["half_z"])


def wire_point(call: Call, word: Record) -> list[Clocked]:
    return list(z_projection.wire_point(call, _wire(word), word["z"]))


def intersect(call: Call, word: Record) -> list[Clocked]:
    start, stop = Xy.named(word, "start"), Xy.named(word, "stop")
    z, crosses = z_projection.intersect(call, start, stop, _wire(word))
    return [select(crosses, z, 0)]


def path_length(call: Call, word: Record) -> list[Clocked]:
    length = z_projection.distance(call, Xy.named(word, "start"), Xy.named(word, "stop"))
    return [call.cast(word["at_start"] + length, "path")]


def z_at(call: Call, word: Record) -> list[Clocked]:
    return [z_projection.z_at(call, word, word["path"], word["z_min"], word["z_max"])]


def _slot(word: Record, pattern: str, capacity: int, number: Clocked) -> Clocked:
    """A buffer's field in this turn."""
    slots = [word[pattern.format(n)] for n in range(capacity)]
    raw = Array(slot.raw for slot in slots)[number.raw[: (capacity - 1).bit_length()]]
    return slots[0].derived(raw, slots[0].low, slots[0].high).registered("slot")


def nearest(call: Call, head: Head) -> tuple[list[Clocked], Clocked]:
    word = head.record
    count = call.usable(word["count"], MAX_CANDIDATES)
    final = select(count > 0, count - 1, 0).within(0, MAX_CANDIDATES - 1)
    turn = turns("candidates", head._replace(record={"final": final}))
    slots = (_slot(word, f"candidate{{}}_{axis}", MAX_CANDIDATES, turn.number) for axis in "xy")
    each, used = Call(call.formats), count > 0
    offset = each.step(Xy.named(word, "target"), Xy(*slots))
    squared = each.cast(dot(offset, offset), "area")
    overflow = each.raised[Status.OVERFLOW] & used
    call.flag(Status.OVERFLOW, any_so_far(overflow, turn.first, turn.valid, "overflowed"))

    with_margin = (squared - word["tie_margin"]).registered("with_margin")
    either = select(turn.first, word["cut_squared"], with_margin)
    m, clock = count.m, with_margin.clock
    state = State(m, "to_beat", either.low, either.high, either.fraction)
    to_beat = select(turn.first, word["cut_squared"], state.seen_at(clock))
    wins = used & (squared < to_beat)
    state.update(select(wins, with_margin, to_beat), turn.valid)
    index = State(m, "best", 0, MAX_CANDIDATES - 1)
    best = index.update(turn.number, turn.valid & (wins | turn.first))
    return [any_so_far(wins, turn.first, turn.valid, "found"), best], turn.valid & turn.last


def z_line(call: Call, head: Head) -> tuple[list[Clocked], Clocked]:
    word, counting = head.record, Call(call.formats)
    count = counting.usable(word["count"], MAX_Z_POINTS)
    final = select(count > 0, count + word["origin"] - 1, 0).within(0, MAX_Z_POINTS)
    turn = turns("samples", head._replace(record={"final": final}))
    slots = (_slot(word, f"{name}{{}}", MAX_Z_POINTS, turn.number) for name in ("path", "z"))
    path, z = (select(turn.number < count, slot, 0).registered("point") for slot in slots)
    fit = Call(call.formats)
    counted = {str(bit.name): flag for bit, flag in counting.raised.items()}
    line, valid = z_projection.fit_line(fit, turn, path, z, counted)
    for bit in counting.raised:
        call.flag(bit, line[str(bit.name)])
    call.adopt(fit, ~call.raised[Status.TOO_FEW])
    return [line["z0"], line["slope"]], valid


FEED_FORWARD: dict[str, Callable[[Call, Record], list[Clocked]]] = {
    kernel.__name__: kernel
    for kernel in (anchor, predict, merge_test, wire_point, intersect, path_length, z_at)
}
# These take a clock for each entry of their buffer, and also give their outputs' valid bit.
LOOPING = {"nearest": nearest, "z_line": z_line}
