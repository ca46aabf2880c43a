# A stray is a track that no interaction in the beam explains, such as a cosmic ray.
from libc.math cimport fabs, sqrt

from lotf_cy.fit.helix cimport Helix, Place, move, place_of
from lotf_cy.fit.model cimport FitModel, momentum_of
from lotf_cy.tuning.constants cimport Constants


cdef inline bint is_stray(
    const FitModel* model, Helix middle, double first, double last, double curvature_error,
    bint has_z,
) noexcept nogil:
    """It passes through the bore, or is too stiff for a daughter that points so far off.

    `first` and `last` are the paths of its ends, in either order.
    """
    cdef const Constants* tuning = model.tuning
    cdef Place perigee = place_of(&middle, 0, 0)
    cdef double overhang = tuning.stray_overhang
    if fabs(perigee.residual) < tuning.stray_bore and (
        min(perigee.path - min(first, last), max(first, last) - perigee.path) > overhang
    ):
        return True
    if model.bending == 0:
        return False
    move(&middle, first if fabs(first - perigee.path) < fabs(last - perigee.path) else last)
    cdef double z = middle.z * has_z, slope = middle.slope * has_z
    cdef double outwards = middle.x * middle.tx + middle.y * middle.ty + z * slope
    cdef double squared = (middle.x * middle.x + middle.y * middle.y + z * z) * (1 + slope * slope)
    cdef double least = momentum_of(model, fabs(middle.curvature) + curvature_error, slope)
    if fabs(perigee.residual) < tuning.stray_beam_pipe:
        slope = slope if perigee.path < first else -slope
        return has_z and least * (1 - slope / sqrt(1 + slope * slope)) > tuning.stray_recoil
    return least * sqrt(fabs(1 - outwards * outwards / squared)) > tuning.stray_kick
