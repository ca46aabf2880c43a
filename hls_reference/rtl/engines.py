"""The tops that have Verilog, and what the bench and the tools must know of each engine."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.typing import ArrayLike

from fixedpoint import KERNELS, FixedPointError, Formats, top_ports
from fixedpoint.layout import Ports, checked_rows
from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from fixedpoint.trigger.engine import TRIGGER_ENGINE, engine_ports
from hls_reference.errors import HlsError
from hls_reference.roms import EngineRoms, require_roms
from hls_reference.trigger.roms import TriggerRoms


class Pace(NamedTuple):
    """How the bench treats a top."""

    word_for_word: bool = True  # or else only each `last` has its answer
    patience: int = 20_000  # clocks in which no word moves, before it counts as hung
    settling: int = 64  # clocks in which it fills up behind a blocked output
    resets: int = 8


class EngineTop(NamedTuple):
    """A top with ROMs, whose words come in packets that end with TLAST."""

    roms: type[EngineRoms]
    model: str  # the class in lotf_cy.firmware that gives its ROMs and its answers
    design: str  # the module of hls_reference.rtl.design whose `build` makes it
    packet: str
    ports: Callable[[Formats], Ports]
    kernels: tuple[str, ...]  # those of its preset that are tops too
    pace: Pace
    ecp5: int  # the smallest that holds it, in thousands of LUTs


ENGINES = {
    ENGINE: EngineTop(
        roms=EngineRoms,
        model="ZEngine",
        design="tops",
        packet="track",
        ports=lambda formats: top_ports(formats, ENGINE),
        kernels=KERNELS,
        pace=Pace(settling=300, resets=300),
        ecp5=45,
    ),
    TRIGGER_ENGINE: EngineTop(
        roms=TriggerRoms,
        model="TriggerEngine",
        design="trigger.engine",
        packet="frame",
        ports=lambda formats: engine_ports(formats.trigger),
        kernels=(),
        pace=Pace(word_for_word=False, patience=4_000_000, settling=3000, resets=150),
        ecp5=85,
    ),
}
RTL_TOPS = (*KERNELS, *ENGINES)


def engine_with(roms: EngineRoms | None) -> str | None:
    """The engine whose ROMs these are."""
    return next((name for name, engine in ENGINES.items() if type(roms) is engine.roms), None)


def rtl_tops(roms: EngineRoms | None) -> tuple[str, ...]:
    """Without a geometry there is no engine."""
    name = engine_with(roms)
    return (*ENGINES[name].kernels, name) if name else KERNELS


def roms_of(formats: Formats, top: str, roms: EngineRoms | None) -> EngineRoms | None:
    """A kernel has none, and an engine must have its own."""
    if top not in ENGINES:
        return None
    if engine_with(roms) != top:
        model = f"lotf_cy.firmware.{ENGINES[top].model}()"
        raise HlsError(f"{top} needs a geometry: pass roms={model}.roms")
    return require_roms(formats, roms)


def ports_of(formats: Formats, top: str) -> Ports:
    if top not in RTL_TOPS:
        raise FixedPointError(f"unknown kernel {top!r}; there is RTL for {', '.join(RTL_TOPS)}")
    return ENGINES[top].ports(formats) if top in ENGINES else top_ports(formats, top)


def pace_of(top: str) -> Pace:
    return ENGINES[top].pace if top in ENGINES else Pace()


def checked_words(formats: Formats, top: str, rows: ArrayLike) -> Words:
    words = checked_rows(ports_of(formats, top).inputs, rows)
    if top in ENGINES and len(words) and not words[-1, -1]:
        raise FixedPointError(
            f"the final word must have `last` set, or its {ENGINES[top].packet} would never end"
        )
    return words
