"""Runs inside the simulator: cocotbext-axi's source and sink, which owe nothing to lotf's bench.

It sends the packets of questions.json, and writes what it receives to answers.json.
"""

import json
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


def pauses(seed):
    rng = random.Random(seed)
    while True:
        yield rng.random() < 0.3


@cocotb.test()
async def exchange(top):
    questions = json.loads(Path("questions.json").read_text())
    top.rst.value = 1
    Clock(top.clk, 2, "step").start(start_high=False)
    source, sink = (
        side(AxiStreamBus.from_prefix(top, prefix), top.clk, top.rst, byte_lanes=1)
        for side, prefix in ((AxiStreamSource, "in"), (AxiStreamSink, "out"))
    )
    source.set_pause_generator(pauses(1))
    sink.set_pause_generator(pauses(2))
    await ClockCycles(top.clk, 2)
    top.rst.value = 0
    for words in questions:
        await source.send(words)
    answers = [(await with_timeout(sink.recv(), 8000, "step")).tdata for _ in questions]
    await ClockCycles(top.clk, 20)
    assert sink.empty() and sink.idle()
    Path("answers.json").write_text(json.dumps(answers))
