"""The files of a self-contained Vitis HLS project, except its vectors."""

import re
from importlib import metadata, resources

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


def project_files(
    formats: Formats, roms: EngineRoms | None, part: str, clock: float | str, top: str
) -> dict[str, bytes]:
    """Contents by relative path. `top` is the one that hls_config.cfg synthesises."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", part):
        raise HlsError(f"{part!r} is not the name of a part, such as {DEFAULT_PART}")
    if top not in (tops := tops_with(roms)):
        raise HlsError(f"unknown top {top!r}; the tops are {', '.join(tops)}")
    values = {
        "PART": part,
        "PERIOD": f"{clock_period(clock):g}",
        "TOP": top,
        "KERNELS": " ".join(tops),
        "GEOMETRY": geometry_label(roms),
        "FINGERPRINT": formats.fingerprint,
        "WIDTHS": "\n".join(width_row(formats, name, "lotf_") for name in tops),
    }
    files = {f"src/{name}": content for name, content in design_sources(formats, roms).items()}
    for template in (resources.files("hls_reference") / "templates").iterdir():
        if template.name.endswith(".in"):
            files[template.name.removesuffix(".in")] = filled(f"templates/{template.name}", values)
    return files | {"formats.toml": formats.to_toml().encode()} | _xilinx_headers()
