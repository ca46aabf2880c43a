"""Compiles the HLS design and its bench with the host's C++ compiler, and runs them."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats, top_ports
from fixedpoint.layout import Ports, checked_inputs
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from hls_reference.cache import cached, write_files
from hls_reference.dumps import read_dump
from hls_reference.errors import HlsError
from hls_reference.hexfile import header_line, to_hex
from hls_reference.roms import EngineRoms, require_roms
from hls_reference.sources import BENCH_SOURCE, design_digest, design_sources
from hls_reference.tops import TOP_SOURCE

FLAGS = ("-std=c++14", "-O1")  # -O2 compiles for much longer and runs little faster


def hls4ml_include() -> Path | None:
    """The Xilinx headers that hls4ml carries, found without its slow import."""
    package = importlib.util.find_spec("hls4ml")
    if package is None or package.origin is None:
        return None
    return Path(package.origin).parent / "templates" / "vivado" / "ap_types"


def xilinx_include() -> Path:
    """The folder of ap_fixed.h: Vitis's own if $XILINX_HLS is set, or else the one in hls4ml."""
    vitis = os.environ.get("XILINX_HLS")
    folder = Path(vitis, "include") if vitis else hls4ml_include()
    if folder is None:
        raise HlsError(
            "the Xilinx headers are missing: set XILINX_HLS, or install the extra 'hls' with "
            'pip install ".[hls]" in a clone of lotf'
        )
    if not (folder / "ap_fixed.h").is_file():
        raise HlsError(f"{folder} has no ap_fixed.h" + ": check XILINX_HLS" * bool(vitis))
    return folder.resolve()


def _compiler() -> list[str]:
    if chosen := shlex.split(os.environ.get("CXX", "")):
        if not shutil.which(chosen[0]):
            raise HlsError(f"CXX names {chosen[0]!r}, which is not a program")
        return chosen
    for name in ("g++", "clang++", "c++"):
        if shutil.which(name):
            return [name]
    raise HlsError("no C++ compiler was found: install g++, or name one in CXX")


def build(sources: Mapping[str, bytes]) -> Path:
    """The bench's executable, compiled unless the cache has one from the same sources and tools."""
    compiler, include = _compiler(), xilinx_include()
    flags = [*FLAGS, *shlex.split(os.environ.get("CXXFLAGS", ""))]
    version = subprocess.run([*compiler, "--version"], capture_output=True, check=False).stdout
    headers = sorted([*include.glob("ap_*.h"), *include.glob("etc/ap_*.h")])

    def make(folder: Path) -> Path:
        write_files(folder, sources)
        # As one translation unit, the headers are parsed only once.
        command = [*compiler, *flags, "-isystem", str(include), "-include", TOP_SOURCE]
        command += [f'-DLOTF_DESIGN="{design_digest(sources)}"', BENCH_SOURCE, "-o", "bench"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise HlsError(f"{compiler[0]} could not compile the design:\n{done.stderr[:3000]}")
        return folder / "bench"

    key = (sorted(sources.items()), flags, version, [path.read_bytes() for path in headers])
    return cached("bench", key, make)


def respond(
    bench: Path,
    formats: Formats,
    kernel: str,
    layout: Ports,
    rows: Words,
    roms: str | None,
    standard_input: str = "",
) -> Words:
    """What a compiled bench answers to these rows. `roms` is the digest that it may ask for."""
    if len(rows) == 0:
        return np.empty((0, len(layout.outputs)), dtype=np.int64)
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "inputs.hex"), Path(folder, "response.hex")
        asked.write_bytes(to_hex(header_line(formats, kernel, rows, roms), layout.inputs, rows))
        command = [str(bench), "--respond", kernel, str(asked), str(answered)]
        done = subprocess.run(
            command, input=standard_input, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise HlsError(done.stderr.strip() or f"the bench ended with status {done.returncode}")
        return read_dump(answered, layout.outputs, "hex").rows


class CSimulation:
    """The compiled design for one specification, with the interface of IntegerKernels.

    `executable` is a bench that was built elsewhere, such as in an exported project.
    With `roms` it also runs "z_engine".
    """

    def __init__(
        self,
        formats: Formats | None = None,
        *,
        executable: Path | None = None,
        roms: EngineRoms | None = None,
    ) -> None:
        self.formats = Formats() if formats is None else formats
        self.roms = None if roms is None else require_roms(self.formats, roms)
        self.executable = executable or build(design_sources(self.formats, roms))

    def run(self, kernel: str, inputs: ArrayLike) -> Words:
        """One row of raw outputs for each row of raw inputs. `ports` names the columns."""
        layout = top_ports(self.formats, kernel)
        rows = checked_inputs(self.formats, kernel, inputs)
        roms = require_roms(self.formats, self.roms).digest if kernel == ENGINE else None
        return respond(self.executable, self.formats, kernel, layout, rows, roms)
