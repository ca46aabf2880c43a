"""What the trigger's three kernels take and give, and what they are set up with."""

from typing import NamedTuple

from fixedpoint.trigger.constants import (
    DRIFT_STEPS,
    LOSS_BENDS,
    LOSS_COTS,
    MAX_ROAD_HITS,
    MAX_SEED_HITS,
    ROAD_BLOCK,
    TRIALS,
)

# A wire at the detector's middle height; how x, y and r move with z; and its ends, from there.
WIRE = {
    **dict.fromkeys(("x", "y", "r"), "place"),
    **dict.fromkeys(("tilt_x", "tilt_y", "tilt_r"), "tilt"),
    **dict.fromkeys(("back", "front"), "height"),
}
# What the search reads of a tube beside that. `reach` is the half width of a road for it.
TUBE = {"square": "square", "reach": "place", "azimuth": "angle", "is_seed": "flag"}
UNSIGNED_BITS = {"flag": 1, "source": 2, "count": 8, "status": 16}

# The signal of each setting. None is negative but the first.
REGISTERS = {
    "middle": "height",  # the z at which the wires are given
    "lead": "time",  # from a track's passing to its earliest hit
    "one": "ratio",
    "third": "ratio",
    "per_turn": "ratio",  # 1 / 2 pi
    "arc_sine": "ratio",  # that times the cubic term of the arc sine
    "seed_width": "column",  # from a seed's circle, in the scale of PLACE_COLUMN
    "tightest": "bend",
    "vote_width": "distance",
    "skew_width": "distance",  # from the winning helix, within which a skewed hit is fitted
    "end_margin": "height",  # by which that may miss the wire's end
    "wire_clip": "distance",
    "side_clip": "distance",
    "fine_clip": "distance",
    "start": "weight",  # along each column, from the wires' fit to a start
    "bare_core": "distance",  # within which a bare wire does not pull
    "front": "height",  # the z of the front end cap
    "end_step": "place",  # from a track's last hit to that cap
    "end_path": "place",  # under which a track without z is taken to end there
    "stiff": "bend",  # under which the track may miss the origin
    "offset_column": "column",
    "origin_weight": "column",  # the origin's entry in that column
    "keep_width": "distance",
    "borrow_match": "distance",
    "good_match": "distance",
    "good_bare": "distance",
    "least_skewed": "count",
}
# Those of the search around the kernels.
SEARCH_REGISTERS = {
    "earliest": "time",  # of a road's hits, before the tracklet's earliest
    "latest": "time",  # and after it
    "flight": "time",  # from the interaction to the tracker
    "least_tracklet": "count",
    "layer_margin": "count",
    "least_gain": "count",
}
# The signal and the size of each table that depends on the detector.
TABLES = {
    "trials": ("cot", TRIALS),
    "radii": ("distance", DRIFT_STEPS),  # after each unit of drift time
    "paces": ("change", MAX_ROAD_HITS + 1),  # time for each distance, over a number of hits
    "loss_scales": ("ratio", LOSS_BENDS * LOSS_COTS),  # from the fitted bend to that at the target
    "loss_turns": ("angle", LOSS_BENDS * LOSS_COTS),  # added to the angle for a positive bend
}
# The signal of every table: those, and the two that follow from the formats alone.
ROMS = {name: kind for name, (kind, _) in TABLES.items()} | {"sines": "direction", "roots": "ratio"}


class RowFields(NamedTuple):
    """A row of raw words has the `scalars`, and then each of the `columns` in full."""

    scalars: dict[str, str]
    columns: dict[str, str]


class TriggerKernel(NamedTuple):
    capacity: int
    inputs: RowFields
    outputs: RowFields


_CIRCLE = {"angle": "angle", "bend": "bend"}

KERNELS = {
    "circle": TriggerKernel(
        MAX_SEED_HITS,
        RowFields({"count": "count", "azimuth": "angle"}, {"x": "place", "y": "place"}),
        RowFields({**_CIRCLE, "status": "status"}, {}),
    ),
    "road": TriggerKernel(
        ROAD_BLOCK,
        RowFields(
            {"count": "count", **_CIRCLE},
            {"x": "place", "y": "place", "square": "square", "reach": "place"},
        ),
        RowFields({"status": "status"}, {"is_on": "flag"}),
    ),
    "helix": TriggerKernel(
        MAX_ROAD_HITS,
        RowFields(
            {"count": "count", "source": "source", **_CIRCLE},
            {**WIRE, "radius": "distance", "time": "time", "is_own": "flag", "is_measured": "flag"},
        ),
        RowFields(
            {
                **_CIRCLE,
                **{"true_angle": "angle", "true_bend": "bend", "cot": "cot", "t0": "time"},
                **{"is_good": "flag", "status": "status"},
            },
            {"is_kept": "flag", "path": "place", "x": "place", "y": "place", "z": "height"},
        ),
    ),
}
