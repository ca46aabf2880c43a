"""`trigger_engine`: its stages work on different frames at once, and are joined by rings."""

from amaranth import Module

from hls_reference.rtl.design.flow import StreamPort
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.connect import find_tracklets
from hls_reference.rtl.design.trigger.fill import fill_graph
from hls_reference.rtl.design.trigger.intake import Intake
from hls_reference.rtl.design.trigger.nodes import list_nodes
from hls_reference.rtl.design.trigger.output import answer_frames
from hls_reference.rtl.design.trigger.search import SeedSearch
from hls_reference.trigger.roms import TriggerRoms


def build(m: Module, roms: TriggerRoms, into: StreamPort, out: StreamPort) -> None:
    nodes = list_nodes(m, roms, Intake(m, roms, into))
    graph = fill_graph(m, roms, nodes)
    connected = find_tracklets(m, roms, graph)
    circuit = Circuit(m, roms.formats.trigger, roms.setup)
    found = SeedSearch(circuit, roms, [nodes.for_search, graph.layers], connected).found
    answer_frames(m, roms, found, out)
    m.d.comb += [
        nodes.answered.eq(found.frames.take),
        nodes.answered_size.eq(found.frames.head.size),
    ]
