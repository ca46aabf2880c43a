"""The trigger's C++ sources, and the Vitis HLS project around them."""

from fixedpoint import Formats
from fixedpoint.layout import word_width
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.tables import Setup, check_setup
from hls_reference.header import HEADER_NAME, ROMS_HEADER, roms_header
from hls_reference.project import project_around
from hls_reference.roms import geometry_label
from hls_reference.sources import written_sources
from hls_reference.trigger.header import (
    SETUP_HEADER,
    beat_count,
    beat_width,
    formats_header,
    setup_header,
)
from hls_reference.trigger.roms import TriggerRoms
from hls_reference.trigger.tops import top_sources, trigger_tops
from hls_reference.trigger.words import WORDS_HEADER, words_header

DEFAULT_TOP = "helix"
ENGINE_SOURCES = [f"lotf_{part}.h" for part in ("frame", "fill", "connect", "seeds", "engine")]


def design_sources(
    formats: Formats, setup: Setup | None, roms: TriggerRoms | None = None
) -> dict[str, bytes]:
    """Every C++ file by name. Without a Setup they can only be simulated, but with any."""
    if setup is not None:
        check_setup(formats.trigger, setup)
    texts = written_sources("design/trigger", trigger_tops(roms))
    if roms:
        texts |= {ROMS_HEADER: roms_header(roms), WORDS_HEADER: words_header(roms)}
    else:
        texts = {name: text for name, text in texts.items() if name not in ENGINE_SOURCES}
    texts |= top_sources(formats.trigger, setup, roms)
    texts[HEADER_NAME] = formats_header(formats)
    texts[SETUP_HEADER] = setup_header(formats.trigger, setup)
    return {name: text.encode() for name, text in texts.items()}


def _width_row(formats: Formats, kernel: str) -> str:
    cells = (
        f"{word_width(side)} | {beat_count(side)} of {-(-beat_width(side) // 8) * 8}"
        for side in trigger_ports(formats.trigger, kernel)
    )
    return f"| `lotf_{kernel}` | {KERNELS[kernel].capacity} | {' | '.join(cells)} |"


def project_files(
    formats: Formats,
    setup: Setup,
    roms: TriggerRoms | None,
    part: str,
    clock: float | str,
    top: str,
) -> dict[str, bytes]:
    """All but the vectors, by relative path. `top` is the one that hls_config.cfg synthesises."""
    sources, tops = design_sources(formats, setup, roms), trigger_tops(roms)
    details = {
        "EXAMPLE": "circle helix",
        "SETUP": setup_digest(setup),
        "WIDTHS": "\n".join(_width_row(formats, kernel) for kernel in KERNELS),
        "GEOMETRY": geometry_label(roms),
    }
    return project_around(sources, formats, tops, part, clock, top, "trigger.md.in", details)
