"""The z-reconstruction of whole tracks, in four stages that work on different tracks at once.

A hit keeps one address in all the rings, from the clock in which it enters until it leaves.
"""

from typing import NamedTuple

from fixedpoint import Formats, Status
from fixedpoint.constants import CHORD_TUBES, MAX_TRACK_HITS, MAX_Z_POINTS
from hls_reference.roms import EngineRoms
from hls_reference.rtl.design import z_projection
from hls_reference.rtl.design.arithmetic import Call, Xy
from hls_reference.rtl.design.clocked import (
    Clocked,
    Record,
    State,
    Value,
    any_so_far,
    previous,
    select,
    together,
    total,
)
from hls_reference.rtl.design.flow import Head, Turn, fifo, turns
from hls_reference.rtl.design.memories import Ram, rank_of, read_rom, ring_pointer

RING = 2 * MAX_TRACK_HITS
PASSED_ON = ("final", "ends", "too_long", "has_z")  # what the last stage must know of a track


def _in_ring(address: Clocked) -> Clocked:
    return address.bits(0, (RING - 1).bit_length())


def _tube_of(roms: EngineRoms, tube_id: Clocked) -> tuple[Clocked, Clocked]:
    """The tube and its layer."""
    rom = roms.tables["ids"]
    if roms.sparse_ids:
        row = read_rom(rom, rank_of(roms, tube_id), "ids")
        known = row["id"].equals(tube_id)
    else:
        row, known = read_rom(rom, tube_id, "ids"), tube_id < len(rom.rows)
    tube, layer = select(known, row["tube"], roms.limits["unknown"]), select(known, row["layer"], 0)
    return tube.registered("tube"), layer.registered("layer")


def _node_between(roms: EngineRoms, a: Clocked, b: Clocked) -> tuple[Record, Clocked]:
    """Their virtual node, and whether they have one."""
    rom = roms.tables["partners"]
    lower = select(a < b, a, b).registered("lower")
    row = (select(a < b, b, a) - roms.limits["first_partnered"]).registered("partnered")
    partners = read_rom(rom, row, "partners")
    place = (lower - partners["first"]).registered("place")
    listed = ~(row < 0) & (row < len(rom.rows)) & ~(place < 0) & (place < partners["count"])
    node = read_rom(roms.tables["nodes"], (partners["slot"] + place).registered("slot"), "nodes")
    return node, listed & node.pop("exists")


def cut_into_pieces(word: Record, valid: Clocked) -> tuple[Turn, Clocked]:
    """A track that is too long goes through in pieces that fit. Also says whether it is one."""
    counter = State(valid.m, "hit_number", 0, MAX_TRACK_HITS - 1, resets=True)
    number = counter.seen_at(valid.clock)
    last = word["last"] | number.equals(MAX_TRACK_HITS - 1)
    counter.update(select(last, 0, number + 1), valid)
    was_cut = State(valid.m, "was_cut", 0, 1, resets=True)
    was_cut.update(~word["last"], valid & last)
    too_long = was_cut.seen_at(valid.clock) | ~word["last"]
    return Turn(valid, number.equals(0), last, number), too_long


def _direction(layer: Clocked, hit: Turn) -> tuple[Clocked, Clocked]:
    """At a track's last hit: whether the inner end came last, and whether it runs outwards."""
    layer, first, valid = together(layer, hit.first, hit.valid)
    start = State(layer.m, "first_layer", 0, layer.high).update(layer, valid & first)
    top = State(layer.m, "outermost", 0, layer.high)
    outermost = top.update(layer, valid & (first | (layer > top.seen_at(valid.clock))))
    backwards = start > layer
    inner = select(backwards, layer, start).registered("inner")
    outer = select(backwards, start, layer).registered("outer")
    return backwards, (outer.read_as(-1) > outermost + inner).registered("outwards")


class Buffered(NamedTuple):
    """What a stage leaves for the next: a record for each track, and two rings."""

    tracks: Head
    hits: Ram
    points: Ram  # the virtual nodes, or the points to fit


def look_up(roms: EngineRoms, word: Record, hit: Turn, too_long: Clocked) -> Buffered:
    """Stage 1 finds the tubes and the virtual nodes between them, in the order given."""
    tube, layer = _tube_of(roms, word["tube_id"])
    node, exists = _node_between(roms, tube, previous(tube, hit.valid, "tube_before"))
    crosses, valid = together((exists & ~hit.first).registered("crosses"), hit.valid)
    stored = valid & crosses
    nodes_before = ring_pointer("nodes_in", RING, stored)
    nodes = Ram("node_ring", RING, nodes_before, node, stored)
    node_after = _in_ring(nodes_before + crosses).registered("node_after")
    crossed = any_so_far(crosses, hit.first, valid, "crossed")
    entry = {"tube": tube, "node_after": node_after, "has_before": crossed}
    address = ring_pointer("hits_in", RING, valid.registered())
    hits = Ram("hit_ring", RING, address, entry, valid)

    backwards, outwards = _direction(layer, hit)
    unknown = any_so_far(tube.equals(roms.limits["unknown"]), hit.first, hit.valid, "unknown")
    track = {
        "final": hit.number,
        "ends": word["last"],
        "too_long": too_long,
        "has_z": crossed & ~unknown & ~too_long,
        "backwards": backwards,
        "origin": outwards & word["origin"],
        "last_address": address,
        "nodes_end": node_after,
    }
    return Buffered(fifo("looked_up", track, hit.valid & hit.last), hits, nodes)


def _paths(call: Call, point: Xy, hit: Turn, from_origin: Clocked) -> Clocked:
    """The length along chords that start at every CHORD_TUBES-th hit."""
    starts_chord = hit.valid & hit.number.bits(0, (CHORD_TUBES - 1).bit_length()).equals(0)
    before = (previous(v, starts_chord, "chord_start") for v in point)
    start = Xy(*(select(hit.first, 0, v).registered("start") for v in before))
    stop = Xy(*(select(hit.first & ~from_origin, 0, v).registered("stop") for v in point))
    length = z_projection.distance(call, start, stop)

    # The hit after a chord's start needs that one's path a clock later, and a cast takes two.
    # So the paths of the starts, which are CHORD_TUBES clocks apart, are worked out ahead.
    signal = call.formats.path
    state = State(length.m, "chord_path", signal.lowest, signal.highest, signal.fraction)

    def path_at(clock: int, by: Call) -> Clocked:
        at_start = select(hit.first, 0, state.seen_at(clock))
        return by.cast(at_start + length, "path")

    clock = together(length, start.x)[0].clock
    ahead = path_at(clock, Call(call.formats))
    state.update(ahead, starts_chord)
    return path_at(ahead.clock, call)


def place(formats: Formats, roms: EngineRoms, given: Buffered) -> Buffered:
    """Stage 2 goes from the inner end: it places the skewed hits, and measures the paths."""
    track, hit = given.tracks.record, turns("place", given.tracks)
    backwards, has_z = track["backwards"], track["has_z"]
    from_end = select(backwards, hit.number, track["final"] - hit.number)
    address = _in_ring(track["last_address"] - from_end).registered("address")
    entry = given.hits.read(address)
    tube = read_rom(roms.tables["tubes"], entry["tube"], "tubes")
    kind = read_rom(roms.tables["kinds"], select(has_z, tube["kind"], 0), "kinds")
    centre, slope = Xy(tube["x"], tube["y"]), Xy.named(kind, "slope")
    wire = z_projection.ClockedWire(centre, kind["z"], slope, kind["half_z"])

    has_after = ~entry["node_after"].equals(track["nodes_end"])
    has_outer = select(backwards, entry["has_before"], has_after).registered("has_outer")
    between = (entry["has_before"] & has_after).registered("between")
    # Beyond the last node, that one stands in for the next.
    near = entry["node_after"] - select(has_outer, backwards, ~backwards)
    inner, outer = (
        given.points.read(_in_ring(node).registered("node"))
        for node in (entry["node_after"].registered() - ~backwards, near)
    )

    call, crossing = Call(formats), Call(formats)
    ends = Xy(inner["x"], inner["y"]), Xy(outer["x"], outer["y"])
    crossed_z, crosses = z_projection.intersect(crossing, *ends, wire)
    call.adopt(crossing, kind["skewed"] & between)
    measured = kind["skewed"] & between & crosses
    z = select(measured, crossed_z, outer["z"]).registered("z")
    point = z_projection.wire_point(call, wire, z)
    path = _paths(call, point, hit, track["origin"])
    unknown = entry["tube"].equals(roms.limits["unknown"])
    placed = {"x": point.x, "y": point.y, "path": path, "unknown": unknown}
    hits = Ram("placed_ring", RING, address, placed, hit.valid)

    # Without a measured hit, the skewed one at the last node is fitted.
    stands_in = kind["skewed"] & (has_outer | previous(has_outer, hit.valid, "had_outer"))
    early, *_ = together(measured, path)
    known = total(early, hit.first, hit.valid, MAX_TRACK_HITS, "measured")
    earlier = (known - measured).within(0, MAX_TRACK_HITS - 1)
    start = _in_ring(track["last_address"].registered() - track["final"])
    writes = hit.valid & (measured | stands_in & known.equals(0))
    points = Ram("sample_ring", RING, _in_ring(start + earlier), {"path": path, "z": z}, writes)

    count = select(known > MAX_Z_POINTS, MAX_Z_POINTS, select(known.equals(0), 1, known))
    origin = track["origin"] & has_z
    summary = {
        "final": (count.registered("points") + origin - 1).within(0, MAX_Z_POINTS),
        "origin": origin,
        "start": start,
        "stride": select(known > MAX_Z_POINTS, known, MAX_Z_POINTS),
        "overflow": any_so_far(call.raised[Status.OVERFLOW], hit.first, hit.valid, "overflowed"),
        **{f"track_{name}": track[name] for name in PASSED_ON},
    }
    return Buffered(fifo("placed", summary, hit.valid & hit.last), hits, points)


def fit(formats: Formats, given: Buffered) -> Head:
    """Stage 3 fits the line to the measured hits, or to an even selection of them."""
    track, turn = given.tracks.record, turns("fit", given.tracks)
    stride = track["stride"].read_as((MAX_Z_POINTS - 1).bit_length())
    reach = total(select(turn.first, 0, stride), turn.first, turn.valid, MAX_Z_POINTS, "reach")
    sample = given.points.read(_in_ring(track["start"] + reach.with_fraction(0)))
    is_origin = track["origin"] & turn.last
    path, z = (select(is_origin, 0, sample[name]).registered(name) for name in ("path", "z"))
    call = Call(formats)
    passed = {name: track[f"track_{name}"] for name in PASSED_ON} | {"overflow": track["overflow"]}
    line, valid = z_projection.fit_line(call, turn, path, z, passed)
    line["overflow"] |= call.raised[Status.OVERFLOW]
    return fifo("lines", line | {"level": call.raised[Status.DEGENERATE]}, valid)


def answer(
    formats: Formats, roms: EngineRoms, lines: Head, hits: Ram, may_go: Value
) -> tuple[list[Clocked], Turn]:
    """Stage 4 gives each hit the line's z, in the order in which they came."""
    track, hit = lines.record, turns("answer", lines, may_go)
    placed = hits.read(ring_pointer("hits_out", RING, hit.valid))
    limits = read_rom(roms.tables["limits"], hit.number)
    call, line = Call(formats), Call(formats)
    z = z_projection.z_at(line, track, placed["path"], limits["z_min"], limits["z_max"])
    line.flag(Status.OVERFLOW, track["overflow"])
    line.flag(Status.DEGENERATE, track["level"])
    call.adopt(line, track["has_z"])
    call.flag(Status.NO_Z, ~track["has_z"])
    call.flag(Status.TOO_MANY, track["too_long"])
    call.flag(Status.UNKNOWN_TUBE, placed["unknown"])
    z = select(track["has_z"], z, 0)
    return [placed["x"], placed["y"], z, hit.last & track["ends"], call.status()], hit
