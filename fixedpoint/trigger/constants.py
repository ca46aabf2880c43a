"""What the trigger's design fixes, whatever the formats. The compiled constants follow these."""

import enum

# The limits. Each has a defined result, which a status tells.
MAX_FRAME_HITS = 4096  # a fuller frame gives no track
MAX_FRAME_EDGES = 32768  # nor does one whose hits have more neighbours in all
MAX_SEEDS = 256  # the longest tracklets of a frame are tried
MAX_SEED_HITS = 32  # the first of a tracklet's axial hits are its seed
MAX_ROAD_HITS = 64  # the innermost on a road are fitted
ROAD_BLOCK = 32  # hits that one call tests against a road
FRAME_WINDOWS = 4  # drift windows in a frame of a burst; the last overlaps the next

MIN_SEED_HITS = 3
MIN_FIT_HITS = 4
TRIALS = 32  # of cot theta, in the vote
STARTS = 4  # of the search for sides

SINE_BITS = 8  # its table has 2**SINE_BITS intervals in a turn
ROOT_BITS = 6  # that of 1/sqrt has 2**ROOT_BITS from 1 to 2, and goes on to 4
LEAST_NORM_LOG2 = -16  # a column whose squares add up to less says nothing
MAX_SCALE_BITS = 3 - LEAST_NORM_LOG2 // 2
DRIFT_STEPS = 256  # units of time in the table of radii
LOSS_BENDS, LOSS_BEND_BITS = 32, 10  # the tables of energy loss: steps, and fraction bits in one
LOSS_COTS, LOSS_COT_BITS = 8, 1

BARE, ISOCHRONES, TIMES = range(3)  # where a frame's radii come from

NUMBERS = {name: value for name, value in vars().items() if name.isupper()}


class TriggerStatus(enum.IntFlag):
    """The bits of a call's status, and of a track's."""

    OVERFLOW = 1  # a value of the whole track saturated or wrapped
    TOO_FEW = 2  # hits for a fit; the outputs are 0
    TOO_MANY = 4  # hits in the seed or on the road; the first were used
    DEGENERATE = 8  # the hits define no circle; the outputs are 0
    REJECTED = 16  # the seed's hits are too far from its circle, or that is too tight
    NO_Z = 32  # too few skewed hits agree, so cot theta and z are 0
    NO_RADII = 64  # the hits were fitted as bare wires
    SEEDS_DROPPED = 128  # the frame has more than MAX_SEEDS tracklets
    END_CAP = 256  # cot theta is that of a track that left through the front end cap
