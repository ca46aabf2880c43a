"""Drives the RTL of the trigger's kernels with the rows that `TriggerKernels` takes."""

from typing import NamedTuple

import numpy as np
from amaranth import Cat, Module, Signal

from fixedpoint.trigger.signatures import KERNELS
from hls_reference.rtl import tools
from hls_reference.rtl.design.conversion import to_verilog
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.fit_unit import FitUnit
from hls_reference.rtl.design.trigger.functions import HEADING_CLOCKS, heading_of
from hls_reference.rtl.design.trigger.road import ROAD_CLOCKS, on_road

# A line of the script is a call's number, a reset, a number of clocks, and the inputs for those.
# With no number they last until `done`.
BENCH = """
module bench;
  reg clk = 0, rst = 0, resets;
  reg [{inputs}:0] given = 0, next;
  wire [{outputs}:0] seen;
  integer script, call = 0, next_call, clocks = 1, clock = 0, patience = 0;
  kernels kernels (.clk(clk), .rst(rst), .given(given), .seen(seen));
  initial script = $fopen("script", "r");
  always #1 clk = !clk;
  always @(posedge clk) begin
    if (seen[3:0] !== 0) $display("seen %0d %0d %h", call, clock, seen);
    if (script == 0) $finish;
    clock = clock + 1;
    patience = patience - 1;
    if (clocks == 0 ? seen[0] || patience == -2000 : patience <= 0) begin
      if ($fscanf(script, "%d %d %d %h", next_call, resets, clocks, next) != 4) $finish;
      if (next_call != call) clock = 0;
      call = next_call;
      patience = clocks;
      {{rst, given}} <= {{resets, next}};
    end
  end
endmodule
"""
UNTIL_DONE, NO_CALL, FALSE_START = 0, -1, -2


class Answer(NamedTuple):
    rows: np.ndarray
    clocks: np.ndarray  # from `start` to `done`


def _packed(ports, values):
    word = 0
    for name, port in reversed(ports.items()):
        word = word << len(port) | int(values.get(name, 0)) % (1 << len(port))
    return word


def _unpacked(ports, word):
    values = {}
    for name, port in ports.items():
        word, bits = divmod(word, 1 << len(port))
        values[name] = bits - (port.shape().signed and bits >> len(port) - 1 << len(port))
    return values


class KernelBench:
    def __init__(self, formats, setup, folder, *, places=True, simulator="icarus"):
        self.folder = folder
        m = Module()
        d = Circuit(m, formats, setup)
        unit = FitUnit(d, places=places)
        road = {name: d.signal(kind, name) for name, kind in KERNELS["road"].inputs.columns.items()}
        wire = {name: d.word(port) for name, port in road.items()}
        is_on = on_road(d, heading_of(d, d.steady(unit.angle)), d.steady(unit.bend), wire)
        tests = d.word(Signal(name="tests")).launched(is_valid_bit=True)

        names = ("start", "is_circle", "source", "angle", "bend", "hit_valid", "finish")
        self.inputs = {name: getattr(unit, name) for name in names} | unit.hit
        self.inputs |= {f"road_{name}": port for name, port in road.items()} | {"tests": tests.raw}
        self.outputs = {name: getattr(unit, name) for name in ("done", "fitted", "placed_valid")}
        self.outputs |= {"tested": tests.at(ROAD_CLOCKS).raw, "is_on": is_on.raw}
        self.outputs |= unit.result | unit.placed
        inputs, outputs = Cat(self.inputs.values()), Cat(self.outputs.values())
        given, seen = Signal(len(inputs), name="given"), Signal(len(outputs), name="seen")
        m.d.comb += [inputs.eq(given), seen.eq(outputs)]
        (folder / "kernels.v").write_text(to_verilog(m, "kernels", [given, seen]))
        (folder / "bench.v").write_text(BENCH.format(inputs=len(given) - 1, outputs=len(seen) - 1))
        if simulator == "icarus":
            build, self.command = ["iverilog", "-o", "built"], ["vvp", "-n", "built"]
        else:
            build = ["verilator", "--binary", "-Wno-fatal", "-MAKEFLAGS", "OPT_FAST=-O1"]
            self.command = ["obj_dir/Vbench"]
        tools.run_tool([*build, "bench.v", "kernels.v"], folder)

    def fields(self, kernel):
        """Which of the kernel's outputs the RTL has. The search counts a road's hits itself."""
        capacity, _, side = KERNELS[kernel]
        columns = np.repeat([name in self.outputs for name in side.columns], capacity)
        return np.append([kernel != "road"] * len(side.scalars), columns).astype(bool)

    def _steps(self, kernel, row, rng):
        """Clocks and inputs. Given `rng`, the hits have gaps, and idle inputs hold other words."""
        capacity, side, _ = KERNELS[kernel]
        scalars = dict(zip(side.scalars, row, strict=False))
        columns = row[len(side.scalars) :].reshape(-1, capacity)
        count = min(scalars["count"], capacity + 2 * (kernel != "road"))
        hits = [
            dict(zip(side.columns, columns[:, at % capacity], strict=True)) for at in range(count)
        ]
        if kernel == "road":
            tests = ({f"road_{name}": word for name, word in hit.items()} for hit in hits)
            steps = [(1, scalars | test | {"tests": 1}) for test in tests]
            return [(HEADING_CLOCKS, scalars), *steps, (ROAD_CLOCKS, scalars)]

        def noise():
            names = ("is_circle", "source", "angle", "bend", *KERNELS["helix"].inputs.columns)
            return dict(zip(names, rng.integers(2**32, size=99), strict=False)) if rng else {}

        scalars |= {"start": 1, "is_circle": kernel == "circle"}
        steps = [(1, noise() | scalars | {"angle": scalars.get("azimuth", scalars.get("angle"))})]
        pause = rng.choice([0, 0.3]) if rng else 0
        for hit in hits:
            steps.append((1, noise() | hit | {"hit_valid": 1}))
            if pause and rng.random() < pause:
                steps.append((rng.integers(1, 4), noise()))
        if not steps[-1][1].get("hit_valid"):
            steps.append((1, noise()))
        steps[-1][1]["finish"] = 1
        return [*steps, (UNTIL_DONE, noise())]

    def _script(self, kernel, rows, rng):
        for call, row in enumerate(rows):
            if rng and kernel != "road" and rng.random() < 0.2:
                *steps, _ = self._steps(kernel, rng.choice(rows), rng)
                steps.append((rng.integers(1, 400 if kernel == "helix" else 130), {}))
                kept = rng.choice([len(steps), rng.integers(1, len(steps))], p=[0.8, 0.2])
                yield from ((FALSE_START, 0, *step) for step in steps[:kept])
                yield FALSE_START, 1, 1, {}
                if rng.random() < 0.5:
                    yield NO_CALL, 0, 30, {}
            yield from ((call, 0, *step) for step in self._steps(kernel, row, rng))
        yield NO_CALL, 0, 30, {}

    def answer(self, kernel, rows, seed=None):
        """With a seed, there are also false starts, each of which ends in one clock of reset."""
        rng = None if seed is None else np.random.default_rng(seed)
        with (self.folder / "script").open("w") as script:
            for *numbers, values in self._script(kernel, rows, rng):
                print(*numbers, f"{_packed(self.inputs, values):x}", file=script)
        calls = {call: [] for call in (FALSE_START, NO_CALL, *range(len(rows)))}
        for line in tools.run_tool(self.command, self.folder).splitlines():
            if line.startswith("seen"):
                _, call, clock, word = line.split()
                calls[int(call)].append(_unpacked(self.outputs, int(word, 16)) | {"at": int(clock)})
        assert not calls[NO_CALL]
        seen = [calls[call] for call in range(len(rows))]
        answers = [self._row(kernel, words) for words in seen]
        clocks = [words[-1]["at"] if words else 0 for words in seen]
        return Answer(np.array(answers)[:, self.fields(kernel)], np.array(clocks))

    def _row(self, kernel, seen):
        capacity, _, side = KERNELS[kernel]
        if kernel == "road":
            return [0, *(word["is_on"] for word in seen), *[0] * (capacity - len(seen))]
        (fitted,), (done,) = ([word for word in seen if word[name]] for name in ("fitted", "done"))
        assert done is seen[-1]
        assert all(fitted[name] == done[name] for name in side.scalars if name != "is_good")
        hits = [word for word in seen if word["placed_valid"]]
        assert [hit["index"] for hit in hits] == list(range(len(hits)))
        columns = np.zeros((len(side.columns), capacity), np.int64)
        for hit in hits:
            columns[:, hit["index"]] = [hit.get(name, 0) * hit["is_kept"] for name in side.columns]
        return [*(done[name] for name in side.scalars), *columns.ravel()]
