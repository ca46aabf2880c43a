"""A track's parameters. The compiled struct and the output's columns are made from this list."""

import numpy as np

# Single precision, and NaN until a fit sets them.
FITTED = ("charge", "pt", "pz", "phi", "x0", "y0", "z0", "chi2", "ndf", "pt_error")

PARAMETER_COLUMNS: dict[str, type[np.generic]] = {
    **dict.fromkeys(FITTED, np.float32),
    "t0": np.float64,
    "t0_fine": np.float32,
    "t0_group": np.int32,
}
