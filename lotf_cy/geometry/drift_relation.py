"""How the distance of a track from a wire is measured in PandaRoot's straw tubes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

TUBE_RADIUS = 0.5  # cm
DRIFT_COEFFICIENTS = (-0.30, 149.07, -194.74, 2764.08, -2129.74)  # ns / cm^k, from k = 0
ISOCHRONE_ERROR_AT_WIRE = 0.019  # cm
ISOCHRONE_ERROR_AT_WALL = 0.009  # cm


def drift_time(radius: ArrayLike) -> NDArray[np.float64]:
    """The time in ns that electrons take to the wire from `radius` cm away."""
    return np.asarray(np.polyval(DRIFT_COEFFICIENTS[::-1], np.asarray(radius, np.float64)))


def isochrone_error(radius: ArrayLike) -> NDArray[np.float64]:
    """The standard deviation in cm of an isochrone measured at `radius` cm from the wire."""
    errors = (ISOCHRONE_ERROR_AT_WIRE, ISOCHRONE_ERROR_AT_WALL)
    return np.asarray(np.interp(np.asarray(radius, np.float64), (0, TUBE_RADIUS), errors))
