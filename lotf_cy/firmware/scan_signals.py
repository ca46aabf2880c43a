"""The part of a specification that a scan varies: the nine kernels' signals, or the trigger's."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fixedpoint import FixedPointError, Formats, Signal, multipliers
from fixedpoint.signals import MAX_WIDTH, MIN_WIDTH
from fixedpoint.tables import table_sizes
from fixedpoint.trigger.constants import ROOT_BITS, SINE_BITS
from fixedpoint.trigger.signatures import TABLES
from fixedpoint.trigger.tables import fixed_tables
from lotf_cy.settings import FINEST_CLOCK

TOGETHER = "all"  # in place of a signal: all narrowed by the same number of bits
# Multiples of the headroom. Between samples of 500 events the largest `crossing` differs up to
# threefold, and the largest of the others up to sevenfold.
LONG_TAILS = {"crossing": 2, "path": 3, "lever": 3, "covariance": 3, "z_slope": 3, "intercept": 3}


class KernelSignals:
    """Those of the nine kernels."""

    names: tuple[str, ...] = (*Formats().signals(), "table_bits")
    leader = "position"  # its width stands for TOGETHER
    bounded: tuple[str, ...] = ("position", "coefficient", "wire_slope", "z", "table")
    least_fractions: Mapping[str, int] = {}
    most_fractions: Mapping[str, int] = {}

    def of(self, formats: Formats) -> dict[str, Signal]:
        return formats.signals()

    def width(self, formats: Formats, name: str) -> int:
        if name == "table_bits":
            return formats.table_bits
        return self.of(formats)[self.leader if name == TOGETHER else name].width

    def with_headroom(self, formats: Formats, name: str, integer: int, bits: int) -> int:
        """The integer bits for a signal that used `integer`."""
        if name in self.bounded:  # other events cannot take it further
            return integer
        if name == "step":  # only a shower has chords that exceed the range of the positions
            return max(integer, min(integer + bits, formats.position.integer))
        return integer + bits * LONG_TAILS.get(name, 1)

    def changed(self, formats: Formats, extra_bits: Mapping[str, int]) -> Formats | None:
        """With more or fewer fraction bits, as far as each signal allows; None if refused."""
        changes: dict[str, Any] = {}
        with suppress(FixedPointError):
            for name, signal in self.of(formats).items():
                least = max(self.least_fractions.get(name, 0), MIN_WIDTH - signal.integer)
                fraction = max(signal.fraction + extra_bits.get(name, 0), least)
                most = min(self.most_fractions.get(name, fraction), MAX_WIDTH - signal.integer)
                changes[name] = signal.resized(fraction=min(fraction, most))
            if "table_bits" in self.names:
                table_bits = max(formats.table_bits + extra_bits.get("table_bits", 0), 1)
                changes["table_bits"] = min(table_bits, changes["table"].fraction - 1)
            return self._replaced(formats, changes)
        return None

    def with_integer(self, formats: Formats, name: str, integer: int) -> Formats | None:
        with suppress(FixedPointError):
            return self._replaced(formats, {name: self.of(formats)[name].resized(integer=integer)})
        return None

    def costs(self, formats: Formats) -> dict[str, int]:
        return {
            "signal bits": sum(signal.width for signal in self.of(formats).values()),
            **self._resources(formats),
        }

    def _resources(self, formats: Formats) -> dict[str, int]:
        return {
            "DSPs": sum(multiplier.dsps for multiplier in multipliers(formats)),
            "table bits": sum(table_sizes(formats).values()),
        }

    def _replaced(self, formats: Formats, changes: dict[str, Any]) -> Formats:
        return replace(formats, **changes)


class TriggerSignals(KernelSignals):
    """Those of `Formats.trigger`."""

    names = tuple(Formats().trigger.signals())
    leader = "place"
    bounded = (
        "place",
        "height",
        "tilt",
        "square",
        "distance",
        "time",
        "direction",
        "column",
        "angle",
    )
    least_fractions: Mapping[str, int] = {"angle": SINE_BITS + 1, "ratio": ROOT_BITS + 1}
    most_fractions: Mapping[str, int] = {"time": round(-math.log2(FINEST_CLOCK))}

    def of(self, formats: Formats) -> dict[str, Signal]:
        return formats.trigger.signals()

    def _resources(self, formats: Formats) -> dict[str, int]:
        own, signals = fixed_tables(formats.trigger), self.of(formats)
        tables = [*TABLES.values(), ("direction", len(own["sines"])), ("ratio", len(own["roots"]))]
        return {"table bits": sum(signals[kind].width * size for kind, size in tables)}

    def _replaced(self, formats: Formats, changes: dict[str, Any]) -> Formats:
        return replace(formats, trigger=replace(formats.trigger, **changes))
