"""Puts AXI-Stream ports around a kernel or an engine."""

from importlib import import_module

from amaranth import Module, Signal

from fixedpoint import Formats
from fixedpoint.layout import word_width
from hls_reference.roms import EngineRoms
from hls_reference.rtl.design import engine
from hls_reference.rtl.design.arithmetic import Call
from hls_reference.rtl.design.clocked import Value, unpacked
from hls_reference.rtl.design.flow import FIFO_DEPTH, Head, StreamPort, has_room, receive, send
from hls_reference.rtl.design.kernels import FEED_FORWARD, LOOPING
from hls_reference.rtl.engines import ENGINES, ports_of


def _feed_forward(m: Module, call: Call, name: str, into: StreamPort, out: StreamPort) -> None:
    word, valid = receive(m, into, into.data)
    capacity = send(m, out, [*FEED_FORWARD[name](call, word), call.status()], valid)
    m.d.comb += into.ready.eq(has_room(m, "calls", capacity, into.moves, out.moves))


def _looping(m: Module, call: Call, name: str, into: StreamPort, out: StreamPort) -> None:
    held = Signal(word_width(into.layout), name="word", reset_less=True)
    head = Head(unpacked(m, held, into.layout), Signal(name="word_valid"), Signal(name="done"))
    free = head.take | ~head.valid
    with m.If(free):
        m.d.sync += [held.eq(into.data), head.valid.eq(into.moves)]
    outputs, valid = LOOPING[name](call, head)
    send(m, out, [*outputs, call.status()], valid)
    m.d.comb += into.ready.eq(free & has_room(m, "calls", FIFO_DEPTH - 1, into.moves, out.moves))


def build(m: Module, roms: EngineRoms, into: StreamPort, out: StreamPort) -> None:
    """z_engine."""
    formats = roms.formats
    word, valid = receive(m, into, into.word)
    hit, too_long = engine.cut_into_pieces(word, valid)
    placed = engine.place(formats, roms, engine.look_up(roms, word, hit, too_long))
    lines, may_go = engine.fit(formats, placed), Signal(name="may_answer")
    outputs, leaving = engine.answer(formats, roms, lines, placed.hits, may_go)
    capacity = send(m, out, outputs, leaving.valid)
    m.d.comb += may_go.eq(has_room(m, "answers", capacity, leaving.valid.raw, out.moves))
    for_hits = has_room(m, "hits", engine.RING - 1, into.moves, leaving.valid.raw)
    # A track is counted a clock after its last hit came, when one more may be in.
    for_tracks = has_room(m, "tracks", FIFO_DEPTH - 2, (valid & hit.last).raw, lines.take)
    m.d.comb += into.ready.eq(for_hits & for_tracks)


def top_module(formats: Formats, name: str, roms: EngineRoms | None) -> tuple[Module, list[Value]]:
    """The module, and its ports but for the clock and the reset."""
    m, layout = Module(), ports_of(formats, name)
    into, out = StreamPort("in", layout.inputs), StreamPort("out", layout.outputs)
    ports = [signal for port in (into, out) for signal in (port.data, port.valid, port.ready)]
    if name not in ENGINES:
        (_looping if name in LOOPING else _feed_forward)(m, Call(formats), name, into, out)
        return m, ports
    import_module(f"{__package__}.{ENGINES[name].design}").build(m, roms, into, out)
    return m, [*ports, into.last, out.last]
