from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.model cimport FitModel

cdef enum Shape:
    CYLINDER, PLANE, CLOSEST

cdef struct Goal:
    Shape shape
    double place[3]  # a cylinder's radius is the first
    double normal[3]  # of a plane, and of length 1

cdef struct Traveller:
    HelixState state
    double mass
    double length  # from the perigee, as is the time
    double time

cdef bint travel_to(Traveller* particle, const FitModel* model, const Goal* target) noexcept nogil
