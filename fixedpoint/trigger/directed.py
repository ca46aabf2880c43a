"""Finds, for each small fault of a trigger's kernel, an input on which it changes the output.

The search has a fixed seed, and needs only the compiled model. It varies the rows that show a
coarser fault at the same place, such as a register that is moved by many LSBs.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fixedpoint.coverage import REGISTER, SIGNAL, DesignFault
from fixedpoint.probe import Mask
from fixedpoint.signals import Words
from fixedpoint.trigger.aims import END_CAP_PLACES, at_the_edges, end_cap_tracks, in_one_place
from fixedpoint.trigger.faults import can_plant, moved, planted, trigger_faults
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.mutations import Mutations
from fixedpoint.trigger.stimuli import KINDS, random_inputs
from fixedpoint.trigger.tables import Setup

ROWS = 1400  # in each round
SUSPECTS = 48  # of the rows that show one of a group of faults, those tried on each
STONES = (4, 32, 256)  # LSBs by which a register is moved on the way to 1
# Rounds without a find, after which the other faults are taken to be out of reach.
PATIENCE = {"circle": 150, "road": 20, "helix": 50}


class FaultSearch:
    """The search in one kernel."""

    def __init__(self, formats: TriggerFormats, setup: Setup, kernel: str, seed: int = 0) -> None:
        self.formats, self.setup, self.kernel = formats, setup, kernel
        self.rng = np.random.default_rng(seed)
        self.mutations = Mutations(formats, setup, kernel, self.rng)
        self.models: dict[tuple[DesignFault, ...], TriggerKernels] = {(): planted(formats, setup)}
        self.end_caps = end_cap_tracks(self.models[()], ROWS // 2)
        self.leads: dict[str, list[Words]] = defaultdict(list)  # by place, rows that show a fault

    def _outputs(self, rows: Words, *faults: DesignFault) -> Words:
        if faults not in self.models:
            self.models[faults] = planted(self.formats, self.setup, *faults)
        return self.models[faults].run(self.kernel, rows)

    def shown(self, rows: Words, faults: Iterable[DesignFault]) -> dict[DesignFault, Words]:
        """The rows that show each. Faults with one change are planted together first."""
        right, shown = self._outputs(rows), {}
        groups: dict[str, list[DesignFault]] = defaultdict(list)
        for fault in faults:
            groups[fault.change].append(fault)
        for group in groups.values():
            suspects = np.flatnonzero((self._outputs(rows, *group) != right).any(axis=1))
            suspects = self.rng.permutation(suspects)[:SUSPECTS]
            for fault in group if len(suspects) else ():
                differs: Mask = (self._outputs(rows[suspects], fault) != right[suspects]).any(
                    axis=1
                )
                if differs.any():
                    shown[fault] = suspects[differs]
        return shown

    def _starts(self, corners: Words) -> Words:
        given = self.formats, self.setup, self.kernel
        fresh = np.vstack([random_inputs(*given, kind, 60, self.rng) for kind in KINDS])
        return np.vstack([corners, fresh, in_one_place(self.formats, self.kernel, 100, self.rng)])

    def _aimed(self, rows: Words, places: set[str]) -> Words:
        if self.kernel == "road":
            return at_the_edges(self.models[()], rows[::4], self.rng)
        return next(self.end_caps, rows[:0]) if places & {*END_CAP_PLACES} else rows[:0]

    def _stones(self, wanted: Iterable[DesignFault]) -> list[DesignFault]:
        stones = (
            moved(self.kernel, fault.place, step)
            for fault in wanted
            if fault.kind == REGISTER
            for step in STONES
        )
        return [s for s in dict.fromkeys(stones) if can_plant(self.formats, self.setup, s)]

    def _parents(self, wanted: Iterable[DesignFault], pool: Words) -> Words:
        """Half from the pool, and half from the latest leads of the places that are left."""
        places = dict.fromkeys(fault.place for fault in wanted)
        groups = [np.vstack(leads[-6:]) for place in places if (leads := self.leads[place])]
        parents = [self.rng.choice(rows, ROWS // (2 * len(groups))) for rows in groups]
        return np.vstack([*parents, self.rng.choice(pool, ROWS - sum(map(len, parents)))])

    def run(self, corners: Words) -> Words:
        """Few rows, which together show each fault that the search reaches."""
        faults = trigger_faults(self.formats, self.setup, self.kernel)
        wanted = [fault for fault in faults if fault.kind != SIGNAL]
        rows = pool = self._starts(corners)
        found, idle, stones = [corners[:0]], 0, self._stones(wanted)
        while wanted and idle < PATIENCE[self.kernel]:
            shown = self.shown(rows, wanted + stones)
            for fault, showing in shown.items():
                self.leads[fault.place].append(rows[showing[:4]])
            met = [shown[fault] for fault in wanted if fault in shown]
            found.append(rows[_fewest(met)])
            wanted, idle = [fault for fault in wanted if fault not in shown], 0 if met else idle + 1
            left = {fault.place for fault in wanted}
            stones = [stone for stone in stones if stone.place in left and stone not in shown]
            pool = np.vstack([pool, found[-1], self.rng.choice(rows, 10)])
            rows = self.mutations.children(self._parents(wanted, pool))
            if len(aimed := self._aimed(rows, left)):
                rows = np.vstack([rows, aimed])
        return np.vstack(found)


def _fewest(sets: list[Words]) -> list[int]:
    """Few numbers, among which is one of each set."""
    chosen = []
    while sets:
        chosen.append(int(np.bincount(np.concatenate(sets)).argmax()))
        sets = [numbers for numbers in sets if chosen[-1] not in numbers]
    return chosen
