"""Answers the frames in the order in which they came, with each track's hits in order of path."""

from amaranth import Cat, Module, Mux, Signal

from fixedpoint.trigger.constants import MAX_ROAD_HITS
from hls_reference.rtl.design.clocked import Clocked, Value, select
from hls_reference.rtl.design.flow import StreamPort, has_room, send
from hls_reference.rtl.design.trigger.search import Found, Given
from hls_reference.rtl.design.trigger.wiring import (
    at_clock,
    copy_of,
    held_row,
    no_time,
    pause,
    ram,
    register,
    rom_row,
    steady,
    wires_of,
)
from hls_reference.trigger.roms import TriggerRoms

WAITING_HITS, WAITING_RECORDS = 512, 32  # for each side, which may so run some frames ahead
TRACK_FIELDS = ("count", "bend", "angle", "cot", "is_good", "status")


class SideQueues:
    """A queue for each side, in one RAM. The oldest frame's side is read.

    head       is good two clocks after `take`
    has_room   for so many `spare` words, on the side that is written
    """

    def __init__(
        self, m: Module, name: str, depth: int, spare: int, found: Found, given: Given
    ) -> None:
        push, fields = given
        self.take, bits = Signal(name=f"{name}_take"), (depth - 1).bit_length()
        sides = found.side, found.frames.head.side
        written, read = (
            [Signal(bits, name=f"{name}_{end}{n}") for n in range(2)] for end in ("written", "read")
        )
        rooms = [register(f"{name}_room{n}") for n in range(2)]
        for n, room in enumerate(rooms):
            m.d.sync += written[n].eq(written[n] + (push & (sides[0] == n)))
            m.d.sync += read[n].eq(read[n] + (self.take & (sides[1] == n)))
            m.d.sync += room.eq((written[n] - read[n])[:bits] < depth - spare - 1)

        def of(side: Value, both: list[Value]) -> Value:
            return Mux(side, both[1], both[0])

        memory = ram(m, name, 2 * depth, push, Cat(of(sides[0], written), sides[0]), **fields)
        self.head = held_row(m, memory, Cat(of(sides[1], read), sides[1]))
        self.has_room = of(sides[0], rooms)
        self.is_empty = of(sides[1], written) == of(sides[1], read)


def _send_words(
    roms: TriggerRoms,
    out: StreamPort,
    kinds: dict[str, Clocked],
    record: Value,
    hit: Value,
    earliest: Value,
) -> int:
    """Gives the number of words that may be on their way."""
    is_track, is_hit, is_end = kinds["track"], kinds["hit"], kinds["end"]
    m, valid = is_hit.m, (is_track | is_hit | is_end).launched(is_valid_bit=True)
    has_t0 = is_track & at_clock(m, ~earliest[-1])
    has_time = is_hit & at_clock(m, ~hit.time[-1])
    time = select(has_time, at_clock(m, hit.time[:-1]), 0)
    words = {
        "tube_id": select(is_hit.at(2), rom_row(roms, "names", at_clock(m, hit.tube))["id"], 0),
        "time": select(has_t0.at(2), steady(m, record.time), time),
        "has_time": has_t0 | has_time,
        **{n: select(is_track.at(2), steady(m, getattr(record, n)), 0) for n in TRACK_FIELDS},
        "flags": select(is_end, at_clock(m, record.flags), 0),
        "is_track": is_track,
        "last": is_end,
    }
    return send(m, out, [words[field.name].read_as(field.fraction) for field in out.layout], valid)


def answer_frames(m: Module, roms: TriggerRoms, found: Found, out: StreamPort) -> None:
    hits = SideQueues(m, "found_hits", WAITING_HITS, MAX_ROAD_HITS, found, found.hit)
    records = SideQueues(m, "found_records", WAITING_RECORDS, 2, found, found.record)
    m.d.comb += found.has_room.eq(hits.has_room & records.has_room)
    record, hit = records.head, hits.head

    # A sort by insertion, as a road's hits are nearly in order.
    count = register("sorted_count", range(MAX_ROAD_HITS + 1))
    slot = register("sorted_slot", range(MAX_ROAD_HITS))  # that is free
    below = copy_of("sorted_below", slot)  # the one that is read
    earliest, sorts = copy_of("track_earliest", hit.time), Signal(name="sorts")
    written = {name: Signal(v.shape(), name=f"sorted_{name}") for name, v in vars(hit).items()}
    in_order = ram(m, "sorted_hits", MAX_ROAD_HITS, sorts, slot, **written)
    other = wires_of(in_order.fields(in_order.word_at(below, "comb"), 0))
    moves_up = slot.any() & (hit.path < other.path)
    for name, value in written.items():
        m.d.comb += value.eq(Mux(moves_up, getattr(other, name), getattr(hit, name)))

    sends = {kind: Signal(name=f"sends_{kind}") for kind in ("track", "hit", "end")}
    kinds = {kind: at_clock(m, signal) for kind, signal in sends.items()}
    capacity = _send_words(roms, out, kinds, record, other, earliest)
    may_send = has_room(m, "answers", capacity, Cat(*sends.values()).any(), out.moves)

    with m.FSM(name="answering"):
        with m.State("WAIT"), m.If(found.frames.valid & ~records.is_empty):
            m.next = "READ_RECORD"
        pause(m, "READ_RECORD", 1, "RECORD")
        with m.State("RECORD"):
            m.d.sync += [Cat(count, slot).eq(0), earliest.eq(no_time(earliest))]
            with m.If(~record.last):
                m.next = "SORT"
            with m.Elif(may_send):
                m.d.comb += [sends["end"].eq(1), records.take.eq(1), found.frames.take.eq(1)]
                m.next = "WAIT"
        pause(m, "READ_HIT", 2, "SORT")
        with m.State("SORT"):
            m.d.comb += sorts.eq(1)
            m.d.sync += [slot.eq(below), below.eq(below - 1)]
            with m.If(hit.time < earliest):
                m.d.sync += earliest.eq(hit.time)
            with m.If(~moves_up):
                m.d.comb += hits.take.eq(1)
                m.d.sync += [count.eq(count + 1), slot.eq(count + 1), below.eq(count)]
                with m.If(count + 1 == record.count):
                    m.next = "TRACK"
                with m.Else():
                    m.next = "READ_HIT"
        with m.State("TRACK"):
            m.d.sync += below.eq(0)
            with m.If(record.is_cut & ~earliest[-1] & ~(earliest < roms.limits["overlap"])):
                m.d.comb += records.take.eq(1)
                m.next = "WAIT"
            with m.Elif(may_send):
                m.d.comb += sends["track"].eq(1)
                m.next = "HITS"
        with m.State("HITS"), m.If(may_send):
            m.d.comb += sends["hit"].eq(1)
            m.d.sync += below.eq(below + 1)
            with m.If(below + 1 == count):
                m.d.comb += records.take.eq(1)
                m.next = "WAIT"
