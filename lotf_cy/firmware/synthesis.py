"""Measures the RTL: its area, its latency and its clock rate."""

import json
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fixedpoint import Formats
from fixedpoint.layout import track_offsets
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from fixedpoint.stimuli import corner_cases
from hls_reference import HlsError, RtlSimulation
from hls_reference.rtl import synthesis, tools
from hls_reference.rtl.engines import ENGINES
from hls_reference.rtl.simulation import Timing, choose_simulator, require_seed
from hls_reference.rtl.synthesis import Area, device_for
from hls_reference.rtl.verilog import amaranth_versions, top_files
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.firmware import common
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.recording import found_tracks, record
from lotf_cy.firmware.target import Target
from lotf_cy.firmware.trigger_engine import TriggerEngine
from lotf_cy.firmware.z_engine import ZEngine
from lotf_cy.geometry import GeometryLike
from lotf_cy.settings import ANY_GEOMETRY
from lotf_cy.text import text_table

KIND, FORMAT_VERSION = "lotf-synthesis", 1
SYNTHESIS = common.Marker("synthesis.json", f'"{KIND}"')
AREA_HEADINGS = ["LUTs", "as memory", "flip-flops", "DSPs", "BRAM36"]
TIMED_EVENTS, TIMED_PACKETS = 300, 1000


def area_cells(area: Area) -> list[object]:
    return [f"{amount:,.10g}" for amount in area]


class TopFigures(NamedTuple):
    area: Area
    timing: Timing | None  # None without a simulator
    mhz: float | None  # None unless it was routed

    def cells(self) -> list[object]:
        timing: list[object] = [None] * 3
        if self.timing:
            timing = [f"{self.timing.clocks_per_word:.2f}", *(f"{n:g}" for n in self.timing[1:])]
        return [*area_cells(self.area), *timing, self.mhz]


@dataclass(frozen=True, repr=False)
class Synthesis:
    """The result of `synth`, by top; `print` it for the table."""

    formats: Formats
    geometry: str | None
    tools: dict[str, str]  # their versions
    tops: dict[str, TopFigures]

    def as_dict(self) -> dict[str, Any]:
        tops = {
            name: {
                **top.area._asdict(),
                **(top.timing._asdict() if top.timing else dict.fromkeys(Timing._fields)),
                "mhz": top.mhz,
            }
            for name, top in self.tops.items()
        }
        return {
            "format": KIND,
            "format_version": FORMAT_VERSION,
            "fingerprint": self.formats.fingerprint,
            "geometry": self.geometry,
            "area_for": "UltraScale+",
            "routed_on": device_for(self.tops) if "nextpnr-ecp5" in self.tools else None,
            "tools": self.tools,
            "tops": tops,
        }

    def __repr__(self) -> str:
        return f"<Synthesis: {', '.join(self.tops)} in specification {self.formats.fingerprint}>"

    def __str__(self) -> str:
        headings = ["top", *AREA_HEADINGS, "clocks a word", "latency", "under load", "MHz"]
        device = device_for(self.tops)
        rate = f"is routed on an {device}" if "nextpnr-ecp5" in self.tools else "needs --route"
        return (
            f"{text_table([headings, *([n, *top.cells()] for n, top in self.tops.items())])}\n\n"
            f"Area is Yosys's for UltraScale+, before placement. The clock rate {rate}.\n"
            "Latency is the median in clocks, from the first word of a call, track or frame in\n"
            "to its last out: through the empty design, and under load with a word in each clock."
        )


def require_tools(*names: str) -> dict[str, str]:
    """Their versions. It fails at once if one is missing, or Amaranth is."""
    with common.input_errors():
        amaranth_versions()
        return {name: tools.version_of(name) for name in names}


def engine_area(engine: ZEngine) -> Area:
    with common.input_errors():
        return synthesis.area(ENGINE, top_files(engine.formats, ENGINE, engine.roms))[0]


def _typical_inputs(target: Target, top: str) -> Words:
    """What a reconstruction gave it. Corner cases serve only where there is nothing else."""
    if given := target.vectors:
        rows = given.inputs(top)
        recorded = np.array([event is not None for event, _ in given.labels_of(top)])
        rows = rows[recorded] if recorded.any() else rows
    elif isinstance(engine := target.engine, TriggerEngine):
        rows = engine.inputs(target.simulated(TIMED_EVENTS))
    elif top == ENGINE:
        rows = found_tracks(engine, target.simulated(TIMED_EVENTS))[1]
        rows = rows if len(rows) else corner_tracks(engine.finder.graph)
    else:
        rows = record(engine.finder, target.simulated(TIMED_EVENTS)).calls(top)[2]
        rows = rows if len(rows) else corner_cases(target.formats, top)
    return rows[: track_offsets(rows)[: TIMED_PACKETS + 1][-1] if top in ENGINES else TIMED_PACKETS]


def _timings(target: Target, tops: Iterable[str], simulator: str | None) -> dict[str, Timing]:
    try:
        simulator = choose_simulator(simulator)
    except HlsError as error:
        if simulator is not None:
            raise
        warnings.warn(f"the latency is not measured: {error}", stacklevel=3)
        return {}
    design = RtlSimulation(target.formats, roms=target.roms, tops=tops, simulator=simulator)
    return {top: design.timing(top, _typical_inputs(target, top)) for top in tops}


def synth(
    folder: PathLike | None = None,
    formats: common.FormatsLike = None,
    *,
    vectors: PathLike | None = None,
    geometry: GeometryLike = ANY_GEOMETRY,
    kernels: Iterable[str] | None = None,
    route: bool = False,
    netlist: bool = False,
    simulator: str | None = None,
    seed: int = 1,
    progress: Callable[[], object] | None = None,
    preset: str | None = None,
) -> Synthesis:
    """Synthesises the `kernels`, by default all tops of the `preset`. `folder` gets table and logs.

    `vectors` give the specification, the geometry, and the inputs on which latency is measured.
    `route` places and routes on an ECP5, from `seed`. `netlist` also writes each kernel's netlist,
    which `sim` takes as a design. `progress` is called after each top.
    """
    if folder is not None:
        common.require_own(folder, SYNTHESIS, "synthesis.txt", "logs", "netlist")
    target = Target.of(formats, vectors, geometry, preset)
    tops = target.rtl_tops(kernels)
    if netlist and (folder is None or set(tops) <= set(ENGINES)):
        raise InputError("netlists need a folder, and are made of kernels, not of engines")
    versions = require_tools("yosys", *["nextpnr-ecp5"] * bool(route))
    figures, files = {}, {}
    with common.input_errors():
        require_seed(seed)
        timings = _timings(target, tops, simulator)
        for top in tops:
            sources, mhz = top_files(target.formats, top, target.roms), None
            area, files[f"logs/{top}.yosys.log"] = synthesis.area(top, sources)
            if route:
                mhz, log = synthesis.routed_mhz(target.formats, top, sources, seed)
                files[f"logs/{top}.nextpnr.log"] = log
            if netlist and top not in ENGINES:
                files |= {f"netlist/{n}": c for n, c in synthesis.netlist(top, sources).items()}
            figures[top] = TopFigures(area, timings.get(top), mhz)
            if progress:
                progress()
    name = target.roms.geometry if target.roms else None
    result = Synthesis(target.formats, name, versions, figures)
    if folder is not None:
        texts = {SYNTHESIS.name: json.dumps(result.as_dict(), indent=1), "synthesis.txt": result}
        files |= {name: f"{text}\n".encode() for name, text in texts.items()}
        common.write_folder(folder, files, SYNTHESIS, [formats])
    return result
