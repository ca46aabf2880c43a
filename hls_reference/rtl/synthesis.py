"""Area from Yosys for UltraScale+, a clock rate from nextpnr for an ECP5, and netlists."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from fixedpoint import Formats
from fixedpoint.layout import tdata_width
from hls_reference.cache import write_files
from hls_reference.errors import HlsError
from hls_reference.rtl import tools
from hls_reference.rtl.engines import ENGINES, ports_of
from hls_reference.templating import filled

CELL_MODELS = "cells.v"
_SMALLEST_ECP5, _SPEED_GRADE, _AIM_MHZ = 45, 8, 150
_XILINX = "synth_xilinx -flatten -noiopad -noclkbuf -nowidelut"

# What a cell takes of each resource.
_CELLS = {
    r"LUT[1-6]|INV": ("logic_luts", 1),
    r"SRL16E|SRLC32E|RAM(32|64)X1S": ("memory_luts", 1),
    r"RAM(32|64)X1D|RAM128X1S": ("memory_luts", 2),
    r"RAM(32|64)M|RAM128X1D|RAM256X1S": ("memory_luts", 4),
    r"RAM32M16|RAM64M8|RAM32X16DR8|RAM64X8SW|RAM256X1D|RAM512X1S": ("memory_luts", 8),
    r"FD[RSCP]E": ("flip_flops", 1),
    r"DSP48E2": ("dsps", 1),
    r"RAMB36E2": ("bram36", 1),
    r"RAMB18E2": ("bram36", 0.5),
    r"CARRY[48]|MUXF[789]|\$scopeinfo": ("logic_luts", 0),
}


class Area(NamedTuple):
    """`luts` has them all; `memory_luts` of them are shift registers or distributed RAM."""

    luts: int
    memory_luts: int
    flip_flops: int
    dsps: int
    bram36: float

    @classmethod
    def of_cells(cls, cells: Mapping[str, int]) -> "Area":
        used = {resource: 0.0 for resource, _ in _CELLS.values()}
        for cell, count in cells.items():
            costs = [cost for pattern, cost in _CELLS.items() if re.fullmatch(pattern, cell)]
            if not costs:
                raise HlsError(f"Yosys used the cell {cell}, whose size is not known")
            used[costs[0][0]] += costs[0][1] * count
        whole = (int(used[name]) for name in ("logic_luts", "memory_luts", "flip_flops", "dsps"))
        logic, memory, flip_flops, dsps = whole
        return cls(logic + memory, memory, flip_flops, dsps, used["bram36"])


@contextmanager
def _after_yosys(files: Mapping[str, bytes], *script: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        write_files(Path(name), files)
        sources = " ".join(file for file in files if file.endswith(".v"))
        commands = "; ".join([f"read_verilog {sources}", *script])
        tools.run_tool([tools.required("yosys"), "-q", "-l", "log", "-p", commands], Path(name))
        yield Path(name)


def area(top: str, files: Mapping[str, bytes]) -> tuple[Area, bytes]:
    """For UltraScale+, before placement; and the log."""
    script = f"{_XILINX} -family xcup -top {top}", "tee -q -o cells.json stat -json"
    with _after_yosys(files, *script) as folder:
        # Only this part is JSON in every version of Yosys.
        found = re.findall(r'"num_cells_by_type":\s*(\{.*?\})', _text(folder / "cells.json"), re.S)
        return Area.of_cells(json.loads(found[0])), (folder / "log").read_bytes()


def netlist(top: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    """TOP.v in cells of the 7 series, and their models. Yosys has none of DSP48E2 or block RAM."""
    script = (
        f"{_XILINX} -family xc7 -nobram -top {top}",
        "splitnets; opt_clean -purge; write_verilog -noattr netlist",
        "write_file models +/xilinx/cells_sim.v",
    )
    with _after_yosys(files, *script) as folder:
        notice = files[f"{top}.v"].partition(b"\n")[0]
        return {
            f"{top}.v": notice + b"\n" + (folder / "netlist").read_bytes(),
            CELL_MODELS: (folder / "models").read_bytes(),
        }


def _ecp5_for(tops: Iterable[str]) -> int:
    return max([_SMALLEST_ECP5, *(ENGINES[top].ecp5 for top in tops if top in ENGINES)])


def device_for(tops: Iterable[str]) -> str:
    return f"LFE5U-{_ecp5_for(tops)}F, speed grade {_SPEED_GRADE}"


def routed_mhz(
    formats: Formats, top: str, files: Mapping[str, bytes], seed: int
) -> tuple[float, bytes]:
    """The highest clock rate on its device, with a register at each port; and the log."""
    router, (inputs, outputs) = tools.required("nextpnr-ecp5"), ports_of(formats, top)
    values = {
        "TOP": top,
        "IN_BITS": tdata_width(inputs),
        "OUT_BITS": tdata_width(outputs),
        "TLAST": ".in_tlast(in_tlast), .out_tlast(out_tlast)," * (top in ENGINES),
        "OUT_TLAST": "out_tlast" if top in ENGINES else "1'b0",
    }
    sources = {**files, "harness.v": filled("rtl/templates/harness.v.in", values)}
    with _after_yosys(sources, "synth_ecp5 -top harness -json design.json") as folder:
        command = [router, f"--{_ecp5_for([top])}k", "--package", "CABGA381"]
        command += [
            "--speed",
            str(_SPEED_GRADE),
            "--json",
            "design.json",
            "--report",
            "report.json",
        ]
        command += ["--freq", str(_AIM_MHZ), "--timing-allow-fail", "--seed", str(seed)]
        log = tools.run_tool(command, folder)
        rates = json.loads(_text(folder / "report.json"))["fmax"].values()
        return round(min(float(rate["achieved"]) for rate in rates), 1), log.encode()


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
