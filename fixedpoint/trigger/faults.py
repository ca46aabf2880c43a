"""The small faults of the trigger's kernels, and the model with some of them planted."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import sqrt

import numpy as np

from fixedpoint.aims import other_modes
from fixedpoint.coverage import CAST, REGISTER, SIGNAL, DesignFault
from fixedpoint.probe import CastSite
from fixedpoint.signals import ROUNDING_MODES, FixedPointError, Words
from fixedpoint.trigger.constants import MAX_ROAD_HITS
from fixedpoint.trigger.formats import CASTS, TriggerFormats
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import KERNELS, REGISTERS
from fixedpoint.trigger.tables import Setup, check_setup

_SEED_ONLY = (
    *("TANGENT", "COSINE", "RATIO_PRODUCT", "SEED_ANGLE", "SEED_BEND"),
    *("one", "arc_sine", "seed_width"),
)
_BASIS = ("OVERLAP", "ORTHOGONAL", "NORMALISED", "ROOT", "WIDENED", "CARRIED", "SOLVED")
# The casts and the registers that each kernel uses.
PLACES = {
    "circle": (
        *("SINE", "ROTATED", "SQUARED", "PLACE_COLUMN", "SQUARE_COLUMN", "per_turn", "tightest"),
        *_BASIS,
        *_SEED_ONLY,
    ),
    "road": ("SINE", "ROTATED", "BENT"),
    "helix": tuple(name for name in (*CASTS, *REGISTERS) if name not in _SEED_ONLY),
}
_END_CAP = ("END_COT", "front", "end_step", "end_path")
NEVER_NEGATIVE = ("SQUARED", "HALF_VOTE", "VOTE_SUM", "COSINE", "ROOT", "END_COT")
# A sum of two squares is a power of two times 4n + 1, so at a tie the word below it is even.
_TIES_DOWN = ("AP_RND_ZERO", "AP_RND_MIN_INF", "AP_RND_CONV")
# These take one word, and add nothing to it.
CONVERSIONS = ("GAP", "HALF_VOTE", "PLACE_COLUMN", "SQUARE_COLUMN", "WIDENED", "TANGENT")


def _largest_excesses(setup: Setup) -> Words:
    """That RETIMED can take for each number of hits, as each hit's share is clipped."""
    return np.arange(MAX_ROAD_HITS + 1) * setup.registers["fine_clip"]


def _largest_value(formats: TriggerFormats, setup: Setup, kernel: str, cast: str) -> float:
    """A bound on the size of what the cast takes, if one is known that may keep it in range."""
    signals, hits = formats.signals(), KERNELS[kernel].capacity
    value = {n: setup.registers[n] * signals[s].lsb for n, s in REGISTERS.items() if s in signals}
    # The sum over a normalised column is at most the root of the count, but for its rounding.
    column_sum = sqrt(hits) * (1 + 4 * formats.ratio.lsb + 2**-10) + hits * formats.column.lsb
    match cast:
        case "SINE" | "ROOT" | "COSINE":  # between two entries of a table, or half of that
            return 1
        case "RATIO_PRODUCT":  # a sine, its square, or less
            return 1.5 if formats.ratio.integer + 3 < formats.ratio.fraction else np.inf
        case "OVERLAP":
            return float(column_sum * 2.0 ** (formats.column.integer - 1))
        case "STARTED":  # after one clipped pass from 0
            return column_sum * value["wire_clip"] + value["start"] + formats.weight.lsb
        case "RETIMED":
            most = int((_largest_excesses(setup) * setup.tables["paces"]).max())
            return value["lead"] + most * formats.distance.lsb * formats.change.lsb
    return np.inf


def _may_overflow(formats: TriggerFormats, setup: Setup, kernel: str, cast: str) -> bool:
    site, signals = CASTS[cast], formats.signals()
    signal = signals[site.signal]
    if cast in CONVERSIONS:
        spare = signal.integer - signals[site.factors[0]].integer - site.exponent
        return spare < (formats.source_fraction(cast) > signal.fraction)
    if cast == "TRUE_BEND":
        return bool(setup.tables["loss_scales"].max() * formats.ratio.lsb > 1)
    return _largest_value(formats, setup, kernel, cast) > signal.highest * signal.lsb


def _may_tie(setup: Setup, cast: str, dropped: int) -> bool:
    if cast != "RETIMED":
        return True
    paces = setup.tables["paces"]
    lowest_bits, half = paces & -paces, 2.0 ** (dropped - 1)
    return bool(((lowest_bits <= half) & (lowest_bits * _largest_excesses(setup) >= half)).any())


def _other_modes(formats: TriggerFormats, setup: Setup, kernel: str, cast: str) -> list[str]:
    """Leaves out those that provably give the same words."""
    name = CASTS[cast].signal
    signal = formats.signals()[name]
    dropped = formats.source_fraction(cast) - signal.fraction
    if cast == "COSINE":  # a mantissa is halved only as often as the tangent can be doubled
        dropped = min(dropped, signal.integer - 1)
    may_overflow = _may_overflow(formats, setup, kernel, cast)
    may_be_negative = cast not in NEVER_NEGATIVE
    if cast == "SQUARE_COLUMN":
        may_be_negative = formats.square.overflow == "AP_WRAP"
    modes = other_modes(CastSite(name, dropped, may_be_negative, may_overflow), signal)
    if cast == "SQUARED" and signal.rounding in _TIES_DOWN:
        return [mode for mode in modes if mode not in _TIES_DOWN]
    if signal.rounding.startswith("AP_RND") and not _may_tie(setup, cast, dropped):
        return [mode for mode in modes if not mode.startswith("AP_RND")]
    return modes


def _places(formats: TriggerFormats, setup: Setup, kernel: str) -> list[str]:
    """Without skewed tubes no track is taken to leave through the end cap: no path is so short."""
    is_idle = setup.registers["end_path"] < setup.registers["end_step"]
    idle = _END_CAP if is_idle and formats.place.overflow == "AP_SAT" else ()
    return [name for name in PLACES[kernel] if name not in idle]


def moved(kernel: str, register: str, step: int) -> DesignFault:
    return DesignFault(REGISTER, kernel, register, f"{step:+d} LSB", (register,))


def trigger_faults(formats: TriggerFormats, setup: Setup, kernel: str) -> Iterator[DesignFault]:
    """Leaves out a mode that provably gives the same words, and a word that no register takes."""
    changes: dict[tuple[str, str], None] = {}
    places = _places(formats, setup, kernel)
    casts = [name for name in places if name in CASTS]
    for name in casts:
        for mode in _other_modes(formats, setup, kernel, name):
            changes[CASTS[name].signal, mode] = None
            yield DesignFault(CAST, kernel, name, mode, (name,))
    for signal, mode in changes:
        sites = tuple(name for name in casts if CASTS[name].signal == signal)
        yield DesignFault(SIGNAL, kernel, signal, mode, sites)
    steps = (moved(kernel, n, step) for n in places if n in REGISTERS for step in (1, -1))
    yield from (fault for fault in steps if can_plant(formats, setup, fault))


def _setup_with(setup: Setup, faults: Iterable[DesignFault]) -> Setup:
    registers = dict(setup.registers)
    for fault in faults:
        if fault.kind == REGISTER:
            registers[fault.place] += int(fault.change.split()[0])
    return setup._replace(registers=registers)


def can_plant(formats: TriggerFormats, setup: Setup, fault: DesignFault) -> bool:
    try:
        check_setup(formats, _setup_with(setup, [fault]))
    except FixedPointError:
        return False
    return True


def planted(formats: TriggerFormats, setup: Setup, *faults: DesignFault) -> TriggerKernels:
    casts = {}
    for fault in faults:
        for site in fault.sites if fault.kind != REGISTER else ():
            signal = formats.signals()[CASTS[site].signal]
            if fault.change in ROUNDING_MODES:
                casts[site] = replace(signal, rounding=fault.change)
            else:
                casts[site] = replace(signal, overflow=fault.change)
    return TriggerKernels(formats, _setup_with(setup, faults), casts=casts)
