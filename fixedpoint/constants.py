"""What the design fixes, whatever the formats. The Cython and C++ constants are made of these."""

import enum

MAX_ANCHOR_TUBES = 3
MAX_ANCHORS = 3
MAX_CANDIDATES = 16
MAX_Z_POINTS = 32
MAX_TRACK_HITS = 256  # in the engine
CHORD_TUBES = 8  # paths are measured along chords this long: single steps zigzag

COUNT_BITS = 8
STATUS_BITS = 8

# The smallest divisors are powers of two, so that testing for them needs no comparator.
MIN_CROSSING_LOG2 = -6  # cm
MIN_SPREAD_LOG2 = 2  # cm^2

NUMBERS = {name: value for name, value in vars().items() if name.isupper()}


class Status(enum.IntFlag):
    """The bits of the status word that every kernel, and the engine, returns."""

    OVERFLOW = 1  # a signal saturated or wrapped
    TOO_FEW = 2  # the count was 0; the outputs are 0
    TOO_MANY = 4  # the count exceeded the buffer; the buffer's points were used
    DEGENERATE = 8  # the points define no direction, crossing or slope
    CLAMPED = 16  # the result was held at the end of the wire or of the detector
    NO_Z = 32  # of the engine: the track has no z; x and y are the tube's centre
    UNKNOWN_TUBE = 64  # of the engine: this id is not in the geometry; x and y are 0
