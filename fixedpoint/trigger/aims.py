"""Inputs that are built for the places of the trigger's kernels that chance seldom reaches."""

from collections.abc import Iterator

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.trigger.constants import MIN_FIT_HITS, ROAD_BLOCK
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import KERNELS

END_CAP_PLACES = ("END_COT", "end_path")  # which depend on one word, the longest path


def at_the_edges(model: TriggerKernels, rows: Words, rng: np.random.Generator) -> Words:
    """Calls of `road` with each wire just on or just off it. Only there does a last bit show."""
    rows, place = rows.copy(), model.formats.place
    reaches = rows[:, -ROAD_BLOCK:]
    reaches[:] = 0
    for bit in reversed(range(place.width - 1)):
        reaches += 1 << bit
        reaches -= model.run("road", rows)[:, 1:] << bit
    reaches += rng.integers(2, size=reaches.shape) * (reaches < place.highest)
    return rows


def in_one_place(formats: TriggerFormats, kernel: str, n: int, rng: np.random.Generator) -> Words:
    """Full calls of axial wires that all but coincide, far out. Their columns overlap the most."""
    layout, capacity = trigger_ports(formats, kernel).inputs, KERNELS[kernel].capacity
    rows, highest = np.zeros((n, len(layout)), np.int64), formats.place.highest
    rows[:, 0] = capacity
    for at in (at for at, field in enumerate(layout) if field.name in ("x0", "y0")):
        centres = rng.uniform(0.6, 0.9, (n, 1)) * rng.choice([-highest, highest], (n, 1))
        spreads = 2 ** rng.uniform(-12, -7, (n, 1))
        rows[:, at : at + capacity] = centres * (1 + spreads * rng.uniform(-1, 1, (n, capacity)))
    return rows


def end_cap_tracks(model: TriggerKernels, batch: int) -> Iterator[Words]:
    """Calls of `helix` without a skewed hit, for each longest path from the threshold down."""
    layout, registers = trigger_ports(model.formats, "helix").inputs, model.setup.registers
    place, column = model.formats.place, {field.name: at for at, field in enumerate(layout)}
    longest = min(registers["end_path"] - registers["end_step"] + 1, place.highest)
    for top in range(longest, -1, -batch):
        paths = np.arange(top, max(top - batch, -1), -1)
        rows = np.zeros((len(paths), len(layout)), np.int64)
        rows[:, 0] = MIN_FIT_HITS
        rows[:, column["x0"]] = rows[:, column["r0"]] = paths
        rows[:, column["x1"]] = place.lowest // 2  # behind the origin, so with no path
        rows[:, column["r1"]] = place.lowest // 2
        yield rows
