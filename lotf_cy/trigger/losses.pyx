"""The way of a pion from the target, as it loses its mean energy."""
import numpy as np

from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.material cimport pion_mass
from lotf_cy.fit.model cimport DetectorModel
from lotf_cy.fitter.trajectory cimport take_step


def mean_paths(
    DetectorModel detector not None, const double[::1] curvatures, const double[::1] slopes,
    double stride, int steps,
):
    """For each curvature and slope, x, y and z after each step. It sets out along +x."""
    if len(curvatures) != len(slopes):
        raise ValueError("there must be a slope for each curvature")
    places = np.empty((3, len(slopes), steps))
    cdef double[:, :, ::1] xyz = places
    cdef Helix helix
    cdef Py_ssize_t at, step
    for at in range(slopes.shape[0]):
        helix = Helix(0, 0, 1, 0, curvatures[at], 0, slopes[at])
        for step in range(steps):
            take_step(&helix, &detector.model, pion_mass(), stride)
            xyz[0, at, step], xyz[1, at, step], xyz[2, at, step] = helix.x, helix.y, helix.z
    return places
