"""Runs the RTL on words, in Verilator or in Icarus Verilog."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats
from fixedpoint.signals import Words, require_int
from hls_reference.cache import cached, write_files
from hls_reference.dumps import read_dump
from hls_reference.errors import HlsError
from hls_reference.hexfile import to_hex
from hls_reference.roms import EngineRoms
from hls_reference.rtl import tools
from hls_reference.rtl.engines import checked_words, ports_of, rtl_tops
from hls_reference.rtl.verilog import BENCH, bench, top_files

SIMULATORS = {"verilator": "verilator", "icarus": "iverilog"}
FAULTS = {
    "undefined": "in_tready or out_tvalid was x or z",
    "unstable": "the output changed while it waited for out_tready",
    "waits": "out_tvalid waited for out_tready, which AXI-Stream forbids",
    "tlast": "out_tlast differed from the word's bit `last`",
    "stuck": "no word moved any more",
    "endless": "the output did not end",
    "varying": "the same input got other words after a reset, or under other stalls",
    "wrong": "a word was not the expected one",
    "rom": "the image of a ROM is not that of the vectors' detector",
    "no-file": "the bench could not open its files",
}


class Answer(NamedTuple):
    words: bytes  # as the bench wrote them
    fault: str | None  # a key of FAULTS
    clocks: Words  # for each word that moved: 0 for in or 1 for out, the clock, and `last`
    printed: str


class Timing(NamedTuple):
    """In clocks. A latency is the median from the first word in to the last out.

    It is that of a call, a track or a frame.
    """

    clocks_per_word: float  # that goes in: back to back, from the first in to the last out
    latency: float  # through the empty design
    loaded_latency: float  # back to back


def require_seed(seed: int) -> int:
    require_int("the seed", seed, 0, 2**31 - 1)
    return seed


def choose_simulator(name: str | None) -> str:
    if name is None:
        name = next((n for n, tool in SIMULATORS.items() if tools.located(tool)), None)
        if name is None:
            raise HlsError(
                "neither Verilator nor Icarus Verilog was found; install one with: "
                "apt install verilator, or apt install iverilog"
            )
    if name not in SIMULATORS:
        raise HlsError(f"the simulator must be {' or '.join(SIMULATORS)}, not {name!r}")
    tools.required(SIMULATORS[name])
    return name


def _build(simulator: str, given: Mapping[str, bytes]) -> list[str]:
    """The command that runs the bench. Images are read only then, so they are no part of it."""
    program = tools.required(SIMULATORS[simulator])
    files = {name: given[name] for name in sorted(given) if not name.endswith(".hex")}
    paths = [f"./{name}" for name in files if name.endswith((".v", ".sv"))]  # never like an option
    for path in paths:
        if not re.fullmatch(r"[\w./-]+", path):  # the simulators pass names on to shells
            raise HlsError(f"{path[2:]!r}: name a source with letters, digits, '.', '-' and '_'")
    if simulator == "icarus":
        standard = "-g2012" if any(path.endswith(".sv") for path in paths) else "-g2005"
        command = [program, standard, "-s", "bench", "-o", "built/bench", *paths]
    else:
        command = [program, "--binary", "--top-module", "bench", "-Wno-fatal", "--Mdir", "built"]
        command += ["-o", "bench", "-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0", *paths]

    def make(folder: Path) -> Path:
        # Verilator's makefiles refuse a path with a space, which the cache's may have.
        with tempfile.TemporaryDirectory() as work:
            write_files(Path(work), {**files, "built/.keep": b""})
            tools.run_tool(command, Path(work))
            (folder / "bench").write_bytes(Path(work, "built/bench").read_bytes())
        (folder / "bench").chmod(0o755)
        return folder / "bench"

    key = (command, tools.version_of(SIMULATORS[simulator]), files)
    built = str(cached(simulator, key, make))
    return [tools.required("vvp"), "-n", built] if simulator == "icarus" else [built]


class RtlSimulation:
    """The RTL for one specification in a simulator, with the interface of IntegerKernels.

    It has the `tops` that are named; or else the kernels and, given `roms`, their engine.
    The ROMs of `trigger_engine` give that top alone.
    `files` are Verilog sources and ROM images by name, to take the place of the built-in design.
    """

    def __init__(
        self,
        formats: Formats | None = None,
        *,
        roms: EngineRoms | None = None,
        tops: Iterable[str] | None = None,
        simulator: str | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        self.formats = formats or (roms.formats if isinstance(roms, EngineRoms) else Formats())
        self.tops = rtl_tops(roms) if tops is None else tuple(dict.fromkeys(tops))
        self.simulator = choose_simulator(simulator)
        if files is None:
            parts = (top_files(self.formats, top, roms) for top in self.tops)
            files = {name: content for part in parts for name, content in part.items()}
        self._files = {**files, BENCH: bench(self.formats, self.tops)}
        self._command = _build(self.simulator, self._files)

    @contextmanager
    def asking(
        self, top: str, inputs: ArrayLike, expected: Words | None = None
    ) -> Iterator[Callable[..., Answer]]:
        """Internal: a function that runs the bench with its options.

        With `expected`, each run ends at the first wrong word.
        """
        rows = checked_words(self.formats, top, inputs)
        if top not in self.tops:
            raise HlsError(f"this simulation has only {', '.join(self.tops)}, not {top}")
        layout = ports_of(self.formats, top)
        files = {**self._files, f".lotf/inputs/{top}.hex": to_hex("//", layout.inputs, rows)}
        usual = {"top": top, "vectors": ".lotf", "response": ".lotf", "clocks": 1}
        if expected is not None:
            files[f".lotf/expected/{top}.hex"] = to_hex("//", layout.outputs, expected)
            usual |= {"expected": 1, "clocks": 0}

        def ask(**options: int) -> Answer:
            arguments = (f"+{key}={value}" for key, value in (usual | options).items())
            printed = tools.run_tool([*self._command, *arguments], folder)
            if complaint := re.search(r".*\$readmem.*", printed):
                raise HlsError(f"the image of a ROM could not be loaded: {complaint[0]}")
            fault = re.search(r"lotf-fault \w+ (\S+)", printed)
            clocks = (folder / f".lotf/{top}.clocks").read_bytes().split()
            return Answer(
                (folder / f".lotf/{top}.hex").read_bytes(),
                fault and fault[1],
                np.array(clocks, dtype=np.int64).reshape(-1, 3),
                printed,
            )

        with tempfile.TemporaryDirectory() as name:
            write_files(folder := Path(name), {**files, f".lotf/{top}.clocks": b""})
            yield ask

    def answer(self, top: str, inputs: ArrayLike, **options: int) -> Answer:
        """Internal: `options` are the bench's."""
        with self.asking(top, inputs) as ask:
            return ask(**options)

    def _faultless(self, top: str, inputs: ArrayLike, **options: int) -> Answer:
        answer = self.answer(top, inputs, **options)
        if answer.fault:
            raise HlsError(f"{top} broke the protocol: {FAULTS[answer.fault]}")
        return answer

    def run(
        self, kernel: str, inputs: ArrayLike, *, seed: int = 0, stalls: bool = True, resets: int = 3
    ) -> Words:
        """The rows of raw outputs for these rows of raw inputs.

        After each of the `resets`, the top must repeat a part of them.
        """
        require_int("resets", resets, 0, 2**31 - 1)
        options = {"seed": require_seed(seed), "stalls": int(stalls), "resets": resets}
        answer = self._faultless(kernel, inputs, **options)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "response.hex").write_bytes(answer.words)
            layout = ports_of(self.formats, kernel).outputs
            dump = read_dump(Path(folder, "response.hex"), layout, "hex")
        if (bad := dump.unknown.any(axis=1) | dump.too_wide).any():
            raise HlsError(f"{kernel} gave x, z or padding that is not 0 in word {bad.argmax()}")
        return dump.rows

    def timing(self, top: str, inputs: ArrayLike, *, window: int | None = None) -> Timing:
        """Measured on these inputs, with no stalls.

        With `window`, the source holds each call or track back until at most so many words are in,
        and each frame until at most so many frames are.
        """
        if window is not None:
            require_int("window", window, 0, 2**31 - 1)
        rows = checked_words(self.formats, top, inputs)
        if not len(rows):
            raise HlsError(f"there are no words on which to time {top}")

        def measure(window: int) -> tuple[float, float]:
            moved = self._faultless(top, rows, stalls=0, resets=0, window=window).clocks
            entered, left = (moved[moved[:, 0] == side, 1:].T for side in (0, 1))
            starts, ends = entered[0, np.roll(entered[1], 1) == 1], left[0, left[1] == 1]
            return float(ends[-1] - starts[0]) / len(rows), float(np.median(ends - starts))

        rate, loaded = measure(-1 if window is None else window)
        return Timing(rate, measure(0)[1], loaded)
