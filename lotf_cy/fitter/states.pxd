from libc.math cimport sqrt

from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport Helix, HelixState
from lotf_cy.fit.model cimport FitModel, light_speed, momentum_of

cdef enum:  # as lotf_cy.data.parameters.StatePlace
    FIRST_HIT, LAST_HIT, FIRST_STRAW, N_PLACES

cdef bint set_state(StateRow* row, const FitModel* model, const HelixState* state) noexcept nogil
cdef HelixState state_of(const StateRow* row, const FitModel* model) noexcept nogil


cdef inline double slowness(const FitModel* model, const Helix* helix, double mass) noexcept nogil:
    """In ns for each cm of its length."""
    return sqrt(1 + (mass / momentum_of(model, helix.curvature, helix.slope)) ** 2) / light_speed()
