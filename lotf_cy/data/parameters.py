"""What the finder says of a track and of its hits. Compiled structs and columns follow these."""

from enum import IntEnum
from itertools import combinations_with_replacement

import numpy as np

from lotf_cy.data.species import MASSES

# Single precision, and NaN until a fit sets them.
HIT_VALUES = ("x", "y", "z")  # of each hit on a track
BASIC = ("charge", "pt", "pz", "phi", "x0", "y0", "z0", "chi2", "ndf", "pt_error")
FITTED = (*BASIC, "theta", "pt_mean", "phi_error", "theta_error", "origin_constrained", "mass")
PERIGEE = ("d0", "z0", "phi", "theta", "qop")
COVARIANCE = tuple(f"cov_{a}_{b}" for a, b in combinations_with_replacement(PERIGEE, 2))
PID = tuple(f"pid_{name}" for name in MASSES)
PRECISE = (*FITTED, "dedx", "d0", "qop", "origin_chi2", "n_mvd", *COVARIANCE, *PID)
TRIGGER = (*FITTED, "is_good", "trigger_status")
OF_PRESET = {"paper": FITTED, "trigger": TRIGGER, "refined": FITTED, "precise": PRECISE}
# Of a track's rows in those tables, which tell it themselves.
_KEPT = ("n_residuals", "n_states", "n_equation_values")
COUNTS = (*_KEPT, "n_clusters")
ALL = tuple(dict.fromkeys((*PRECISE, *TRIGGER, *_KEPT)))  # that the compiled code sets
OF_GIVEN_LISTS = ("fit_status", "n_off_track")
# Tracks of another preset or release may lack these.
OPTIONAL = frozenset((*ALL, *COUNTS, *OF_GIVEN_LISTS, "e_over_p")) - set(BASIC)

RESIDUAL = ("radius", "side", "residual", "residual_error", "is_used")
STATE = ("place", *HIT_VALUES, "px", "py", "pz", "length", "flight_time", *PERIGEE[2:], *COVARIANCE)
# Of a drift radius in a fit: the index of its tube, the track's weight matrix times the residuals,
# the measured and the fitted radius, and the residual's derivatives by the detector's constants.
EQUATION = ("tube", "pull", "radius", "distance", "by_radius", "by_offset", "by_x", "by_y")


class StatePlace(IntEnum):
    """Where on a track a state is."""

    FIRST_HIT = 0
    LAST_HIT = 1
    FIRST_STRAW = 2  # of a track with MVD hits, from its straws alone


PARAMETER_COLUMNS: dict[str, type[np.generic]] = {
    **dict.fromkeys(BASIC, np.float32),
    "t0": np.float64,
    "t0_fine": np.float32,
    "t0_group": np.int32,
    **dict.fromkeys(ALL[: -len(_KEPT)], np.float32),  # last, so old columns keep their places
    **dict.fromkeys((*OF_GIVEN_LISTS, "e_over_p"), np.float32),
}
PARAMETER_UNITS = {
    **dict.fromkeys(("x0", "y0", "z0", "d0"), "cm"),
    **dict.fromkeys(("pt", "pz", "pt_error", "pt_mean"), "GeV/c"),
    **dict.fromkeys(("phi", "theta", "phi_error", "theta_error"), "rad"),
    **{"t0": "ns", "t0_fine": "ns", "charge": "e", "mass": "GeV/c²", "qop": "e/(GeV/c)"},
}
