"""Where the search of one frame stands.

Two frames are searched at once: one has its road searched while the other is fitted. When both
are done, the two exchange their registers.
"""

import enum

from amaranth import Module, Signal

from fixedpoint.trigger.constants import MAX_ROAD_HITS, MAX_SEEDS, TriggerStatus
from hls_reference.rtl.design.trigger.circuit import Circuit
from hls_reference.rtl.design.trigger.connect import Connected
from hls_reference.rtl.design.trigger.wiring import NODES, copy_of, register

HIT_BITS = (MAX_ROAD_HITS - 1).bit_length()
TRACK_WORDS = {
    "true_angle": "angle",
    "true_bend": "bend",
    "cot": "cot",
    "t0": "time",
    "is_good": "flag",
}


class JobStep(enum.IntEnum):
    """What a job waits for. The last three are calls of the fit."""

    FRAME = 0
    ROOM = 1  # for the answer of its next arm
    CIRCLE = 2
    FIRST_FIT = 3
    SECOND_FIT = 4


class FrameJob:
    def __init__(self, d: Circuit, name: str, connected: Connected, n_layers: int) -> None:
        self.step = Signal(range(len(JobStep)), name=f"{name}_step")
        self.frame = {n: copy_of(f"{name}_{n}", v) for n, v in vars(connected.frames.head).items()}
        self.seeds_left = register(f"{name}_seeds_left", range(MAX_SEEDS + 1))

        self.seed = {n: copy_of(f"{name}_{n}", v) for n, v in connected.seed_like.items()}
        self.seed_index = copy_of(f"{name}_seed_index", self.frame["first_seed"])
        self.arms_left = register(f"{name}_arms_left", 2)
        self.first_layer = register(f"{name}_first_layer", range(n_layers + 1))  # of the arm
        self.last_layer = register(f"{name}_last_layer", range(n_layers + 1))
        self.n_axial = register(f"{name}_n_axial", range(NODES + 1))  # on its first road

        # The next call, and then the circle that it gave. One hit too many stands for any number.
        self.count = register(f"{name}_count", range(MAX_ROAD_HITS + 2))
        self.angle, self.bend = d.signal("angle", f"{name}_angle"), d.signal("bend", f"{name}_bend")
        self.has_failed = register(f"{name}_has_failed")
        self.circle_status = register(f"{name}_circle_status", len(TriggerStatus))

        # The last fit that did not fail.
        self.track = {n: d.signal(kind, f"{name}_{n}") for n, kind in TRACK_WORDS.items()}
        self.status = register(f"{name}_status", len(TriggerStatus))
        self.is_second = register(f"{name}_is_second")
        self.n_fitted = register(f"{name}_n_fitted", range(MAX_ROAD_HITS + 1))
        self.n_kept = register(f"{name}_n_kept", range(MAX_ROAD_HITS + 1))

    def exchange(self, m: Module, other: "FrameJob") -> None:
        for a, b in zip(self._registers(), other._registers(), strict=True):
            m.d.sync += [a.eq(b), b.eq(a)]

    def _registers(self) -> list[Signal]:
        groups = (
            held.values() if isinstance(held, dict) else [held] for held in vars(self).values()
        )
        return [signal for group in groups for signal in group]
