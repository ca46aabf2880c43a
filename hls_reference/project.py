"""The files of a self-contained Vitis HLS project, except its vectors."""

import re
from collections.abc import Mapping, Sequence
from importlib import metadata

from fixedpoint import Formats
from hls_reference.errors import HlsError
from hls_reference.roms import EngineRoms, geometry_label, tops_with
from hls_reference.runner import hls4ml_include
from hls_reference.sources import design_sources
from hls_reference.templating import filled, width_row

DEFAULT_PART = "xcku15p-ffve1517-2-e"
DEFAULT_CLOCK = 4.0  # ns
DEFAULT_TOP = "z_line"
MIN_PERIOD, MAX_PERIOD = 0.5, 100.0
SCRIPTS = ("Makefile", "hls_config.cfg", "run_hls.tcl")


def clock_period(clock: float | str) -> float:
    """The period in ns, from a number of ns or from text such as "4", "4ns" or "250MHz"."""
    given = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+) *(ns|mhz|)", str(clock).strip().lower())
    period = float(given[1]) if given else 0.0
    if given and period and given[2] == "mhz":
        period = 1000 / period
    if not MIN_PERIOD <= period <= MAX_PERIOD:
        raise HlsError(
            f"the clock must be a period of {MIN_PERIOD:g} to {MAX_PERIOD:g} ns, such as 4, or a "
            f"frequency with its unit, such as 250MHz; not {clock!r}"
        )
    return period


def _xilinx_headers() -> dict[str, bytes]:
    """hls4ml's copies with their licence. Vitis's own may not be passed on."""
    if (folder := hls4ml_include()) is None:
        return {}
    paths = [*folder.glob("ap_*.h"), *folder.glob("etc/*.h"), folder / "hls_stream.h"]
    files = {f"ap_types/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in paths}
    for file in metadata.files("hls4ml") or ():
        if file.name == "LICENSE" and file.parts[0].endswith(".dist-info"):
            files["ap_types/LICENSE"] = file.read_binary()
    return files


def project_around(
    sources: Mapping[str, bytes],
    formats: Formats,
    tops: Sequence[str],
    part: str,
    clock: float | str,
    top: str,
    readme: str,
    details: Mapping[str, str],
) -> dict[str, bytes]:
    """Any design with its scripts. `readme` is a template, and `details` its own values."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", part):
        raise HlsError(f"{part!r} is not the name of a part, such as {DEFAULT_PART}")
    if top not in tops:
        raise HlsError(f"unknown top {top!r}; the tops are {', '.join(tops)}")
    values = {
        "PART": part,
        "PERIOD": f"{clock_period(clock):g}",
        "TOP": top,
        "KERNELS": " ".join(tops),
        "FINGERPRINT": formats.fingerprint,
        **details,
    }
    files = {f"src/{name}": content for name, content in sources.items()}
    files |= {name: filled(f"templates/{name}.in", values) for name in SCRIPTS}
    files["README.md"] = filled(f"templates/{readme}", values)
    return files | {"formats.toml": formats.to_toml().encode()} | _xilinx_headers()


def project_files(
    formats: Formats, roms: EngineRoms | None, part: str, clock: float | str, top: str
) -> dict[str, bytes]:
    """Contents by relative path. `top` is the one that hls_config.cfg synthesises."""
    sources, tops = design_sources(formats, roms), tops_with(roms)
    details = {
        "EXAMPLE": "anchor z_line",
        "GEOMETRY": geometry_label(roms),
        "WIDTHS": "\n".join(width_row(formats, name, "lotf_") for name in tops),
    }
    return project_around(sources, formats, tops, part, clock, top, "README.md.in", details)
