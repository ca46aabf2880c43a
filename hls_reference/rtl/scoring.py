"""What a pass of an engine's RTL is worth: how many planted faults the bench and vectors catch."""

import random
import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fixedpoint.signals import Words
from hls_reference.errors import HlsError
from hls_reference.roms import EngineRoms
from hls_reference.rtl.engines import engine_with
from hls_reference.rtl.mutation import ACTED, KINDS, RESET, drawn, with_mutations
from hls_reference.rtl.simulation import FAULTS, RtlSimulation
from hls_reference.rtl.verilog import top_files

SLOWER = 4  # times the right design's longest silence, after which a faulty one counts as hung
IDLE = "no vector makes it change a value"
MASKED = "it changes a value, but never one that an output word depends on"
LATE = "it changes only the clocks in which words move"
NEEDLESS = "what the register keeps over a reset reached no output word"


class FaultScore(NamedTuple):
    """`planted` counts by kind. `survivors` has each one's kind, its place and its reason."""

    engine: str
    planted: dict[str, int]
    survivors: list[tuple[str, str, str]]

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "FaultScore":
        survivors = [(kind, place, reason) for kind, place, reason in saved["survivors"]]
        return cls(
            saved["engine"], {kind: int(saved["planted"][kind]) for kind in KINDS}, survivors
        )

    @property
    def total(self) -> int:
        return sum(self.planted.values())

    @property
    def caught(self) -> int:
        return self.total - len(self.survivors)

    @property
    def summary(self) -> str:
        return (
            f"With these vectors, `sim` catches {self.caught} of {self.total} faults planted in "
            f"{self.engine} ({100 * self.caught / max(self.total, 1):.1f} %)"
        )

    def __str__(self) -> str:
        missed = Counter(kind for kind, _, _ in self.survivors)
        lines = [f"  {n - missed[kind]} of {n} {KINDS[kind]}" for kind, n in self.planted.items()]
        if self.survivors:
            lines.append(f"These survive; the lines are those of {self.engine}.v:")
        lines += [f"  {place}; {reason}" for _, place, reason in self.survivors]
        return "\n".join([f"{self.summary}:", *lines])


def score_faults(
    roms: EngineRoms,
    inputs: Words,
    expected: Words,
    *,
    count: int,
    seed: int,
    simulator: str | None = None,
    progress: Callable[[], object] | None = None,
) -> FaultScore:
    """Each fault meets the bench as `sim` runs it. `progress` is called after each."""
    top = str(engine_with(roms))
    files = top_files(roms.formats, top, roms)
    verilog = files[f"{top}.v"].decode()
    planted = drawn(verilog, count, random.Random(seed))
    files[f"{top}.v"] = with_mutations(verilog, planted).encode()
    simulation = RtlSimulation(roms=roms, tops=[top], simulator=simulator, files=files)
    survivors = []
    with simulation.asking(top, inputs, expected) as ask:
        right = ask()
        if right.fault or right.words.count(b"\n") != len(expected):
            reason = FAULTS[right.fault] if right.fault else "words are missing"
            raise HlsError(f"{top} fails these vectors without any planted fault: {reason}")
        silence = int(re.findall(r"silence was (\d+)", right.printed)[0])
        for number, fault in enumerate(planted):
            answer = ask(fault=number, patience=SLOWER * silence)
            if not answer.fault and answer.words == right.words:
                reason = NEEDLESS if fault.kind == RESET else MASKED
                if ACTED not in answer.printed:
                    reason = IDLE
                elif answer.printed.replace(f"{ACTED}\n", "") != right.printed:
                    reason = LATE
                survivors.append((fault.kind, str(fault), reason))
            if progress:
                progress()
    counts = {kind: sum(fault.kind == kind for fault in planted) for kind in KINDS}
    return FaultScore(top, counts, survivors)
