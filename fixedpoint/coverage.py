"""What a set of inputs is worth: how many small faults of a design it would show."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fixedpoint.aims import other_modes
from fixedpoint.formats import Formats
from fixedpoint.probe import WRONG_COMPARISONS, Plant, Probe
from fixedpoint.signals import Words

SIGNAL, CAST, COMPARISON, REGISTER = "signal", "cast", "comparison", "register"
MEANINGS = {
    SIGNAL: "changes of a signal's rounding or overflow mode in a kernel",
    CAST: "such changes in a single cast",
    COMPARISON: "thresholds moved by one LSB, or < made <=",
    REGISTER: "registers moved by one LSB",
}


class DesignFault(NamedTuple):
    kind: str  # a key of MEANINGS
    kernel: str
    place: str
    change: str
    sites: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.kernel}: {self.kind} '{self.place}', {self.change}"


class Coverage(NamedTuple):
    """By kind of fault, how many were planted, and the names of those that no input showed."""

    planted: dict[str, int]
    missed: dict[str, list[str]]

    @classmethod
    def empty(cls, *kinds: str) -> "Coverage":
        return cls(dict.fromkeys(kinds, 0), {kind: [] for kind in kinds})

    def caught(self, kind: str) -> int:
        return self.planted[kind] - len(self.missed[kind])

    def __str__(self) -> str:
        lines = ["The corner cases catch:"]
        lines += [f"  {self.caught(k)} of {n} {MEANINGS[k]}" for k, n in self.planted.items()]
        if missed := [name for names in self.missed.values() for name in names]:
            lines.append("No input was found that shows these; in these formats there may be none:")
        return "\n".join([*lines, *(f"  {name}" for name in missed)])


def faults_of(probe: Probe, kernel: str) -> Iterator[DesignFault]:
    changes: dict[tuple[str, str], None] = {}
    for name in probe.taps:
        if site := probe.casts.get(name):
            for mode in other_modes(site, probe.formats.signals()[site.signal]):
                changes[site.signal, mode] = None
                yield DesignFault(CAST, kernel, name, mode, (name,))
        else:
            yield from (
                DesignFault(COMPARISON, kernel, name, c, (name,)) for c in WRONG_COMPARISONS
            )
    for signal, mode in changes:
        sites = tuple(name for name, site in probe.casts.items() if site.signal == signal)
        yield DesignFault(SIGNAL, kernel, signal, mode, sites)


def faulty_outputs(formats: Formats, fault: DesignFault, rows: Words) -> Words:
    plants = [Plant(site, fault.change, slice(None)) for site in fault.sites]
    return Probe(formats, fault.kernel, rows, plants).outputs


def measure_coverage(formats: Formats, inputs: Mapping[str, Words]) -> Coverage:
    """Plants each fault in turn, and looks for an output that differs. `inputs` is by kernel."""
    result = Coverage.empty(SIGNAL, CAST, COMPARISON)
    for kernel, rows in inputs.items():
        right = Probe(formats, kernel, rows)
        for fault in faults_of(right, kernel):
            result.planted[fault.kind] += 1
            if np.array_equal(faulty_outputs(formats, fault, rows), right.outputs):
                result.missed[fault.kind].append(str(fault))
    return result
