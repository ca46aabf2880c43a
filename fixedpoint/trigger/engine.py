"""The ports of `trigger_engine`, which takes frames of fired tubes and gives their tracks.

A frame is a word for each hit, in any order, and then one with `last`, which is no hit. The answer
is a word with `is_track` for each track, each followed by a word for each of its hits, and then one
with `last`. A field that an output word does not use is 0.
"""

import enum
from functools import lru_cache

from fixedpoint.layout import Field, Layout, Ports
from fixedpoint.signatures import UNSIGNED_BITS as ID_BITS
from fixedpoint.trigger.constants import DRIFT_STEPS, FRAME_WINDOWS
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.signatures import UNSIGNED_BITS

TRIGGER_ENGINE = "trigger_engine"
FRAME_TIME_BITS = (FRAME_WINDOWS * DRIFT_STEPS).bit_length()  # before the binary point
# Of one tube in a frame. They are over a drift window apart, which is over half of DRIFT_STEPS.
MAX_FIRINGS = (2 << FRAME_TIME_BITS) // DRIFT_STEPS


class FrameFlags(enum.IntFlag):
    """The bits of `flags`, in the word that ends a frame's answer."""

    OVERFULL = 1  # over MAX_FRAME_HITS words of hits, or MAX_FRAME_EDGES, so there is no track
    UNKNOWN_TUBE = 2  # a hit's id is not in the geometry; that hit was left out
    EMPTY = 4  # no word of a hit
    SEEDS_DROPPED = 8  # over MAX_SEEDS tracklets; the longest were tried


INPUTS = {
    "tube_id": "id",
    "time": "frame_time",  # since the frame began
    "has_time": "flag",
    "radius": "radius",  # the isochrone
    "has_radius": "flag",
    "use_radii": "flag",  # with `last`: fit the radii that were given, not those of the times
    "is_cut": "flag",  # with `last`: leave the tracks that begin in the overlap to the next frame
    "last": "flag",
}
OUTPUTS = {
    "tube_id": "id",
    "time": "track_time",  # of a hit, or a track's t0
    "has_time": "flag",
    "count": "count",  # of the track's hits, which follow in order of path
    "bend": "bend",  # at the target; it is proportional to q/pT
    "angle": "angle",  # phi at the target
    "cot": "cot",
    "is_good": "flag",
    "status": "status",
    "flags": "flags",
    "is_track": "flag",
    "last": "flag",
}


@lru_cache(maxsize=16)
def engine_ports(formats: TriggerFormats) -> Ports:
    time, distance = formats.time, formats.distance
    frame_time = max(FRAME_TIME_BITS + time.fraction, 1)
    unsigned = UNSIGNED_BITS | {"id": ID_BITS["id"], "flags": len(FrameFlags)}
    kinds = {  # the signal, width, fraction and sign of each
        **{name: (name, it.width, it.fraction, True) for name, it in formats.signals().items()},
        **{name: (name, width, 0, False) for name, width in unsigned.items()},
        "frame_time": ("time", frame_time, time.fraction, False),
        "track_time": ("time", max(time.width, frame_time + 1) + 2, time.fraction, True),
        "radius": ("distance", distance.width - 1, distance.fraction, False),
    }

    def lay_out(side: dict[str, str]) -> Layout:
        fields, offset = [], 0
        for name, kind in side.items():
            signal, width, fraction, signed = kinds[kind]
            fields.append(Field(name, signal, offset, width, fraction, signed))
            offset += width
        return tuple(fields)

    return Ports(lay_out(INPUTS), lay_out(OUTPUTS))
