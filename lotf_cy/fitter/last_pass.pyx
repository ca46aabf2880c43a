"""The last pass over a flight: its hits' places, and on request their residuals and its states."""
from libc.math cimport copysign, sqrt

from lotf_cy.core.parameters cimport StateRow
from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.model cimport FitModel
from lotf_cy.fitter.equations cimport longest_row, write_equations
from lotf_cy.fitter.filtering cimport Estimate
from lotf_cy.fitter.journal cimport Record, is_whole
from lotf_cy.fitter.lists cimport Flight
from lotf_cy.fitter.smoothing cimport SmoothedHit, outermost_state, smooth
from lotf_cy.fitter.states cimport FIRST_HIT, FIRST_STRAW, LAST_HIT, N_PLACES, set_state, slowness
from lotf_cy.fitter.track_fit cimport knows_z
from lotf_cy.fitter.trajectory cimport Step, propagate, take_step


cdef void smooth_flight(Fitter fitter, HitList* arc, int sense) noexcept nogil:
    """While the journal holds its fit."""
    cdef Flight* flight = &arc.flights[sense > 0]
    cdef const Estimate* perigee = &flight.mvd.estimate if flight.mvd.count else &flight.estimate
    cdef SmoothedHit* hits = fitter.smoothed + 2 * (arc.hits - &fitter.hits[0])
    flight.hits, flight.n_states, flight.n_equation_values = NULL, 0, 0
    if not is_whole(perigee.mark):
        return
    flight.hits, flight.has_z = hits + arc.count * (sense > 0), knows_z(perigee)
    cdef const Record* first = smooth(
        perigee.mark.record, hits + arc.count - (sense < 0), sense, fitter.wants_residuals
    )
    if fitter.equations:
        add_equations(fitter, arc, sense, perigee.mark.record)
    if not fitter.wants_states:
        return
    cdef double path = sense * arc.hits[(arc.count - 1) * (sense > 0)].path
    cdef HelixState state = outermost_state(first)
    cdef Step step = take_step(
        &state.helix, fitter.model, perigee.mass, path - first.content.beginning.path
    )
    propagate(&state, &step)
    flight.first_state = N_PLACES * (2 * (arc - fitter.lists) + (sense > 0))
    cdef const Estimate* inner = &flight.innermost if flight.mvd.count else &flight.entry
    if not (
        add_state(fitter, flight, perigee, &inner.state, inner.path, FIRST_HIT)
        and add_state(fitter, flight, perigee, &state, path, LAST_HIT)
    ):
        flight.n_states = 0
    elif flight.mvd.count:
        add_state(fitter, flight, perigee, &flight.entry.state, flight.entry.path, FIRST_STRAW)


cdef void add_equations(Fitter fitter, HitList* arc, int sense, const Record* last) noexcept nogil:
    cdef Flight* flight = &arc.flights[sense > 0]
    cdef int first = (arc.count - 1) * (sense < 0)
    flight.first_equation_value = longest_row() * (flight.hits - fitter.smoothed)
    flight.n_equation_values = write_equations(
        last, arc.hits + first, flight.hits + first, sense,
        fitter.equations + flight.first_equation_value,
    )


cdef bint add_state(
    Fitter fitter, Flight* flight, const Estimate* perigee, const HelixState* state, double path,
    int place,
) noexcept nogil:
    """False if its errors make no sense."""
    cdef const FitModel* model = fitter.model
    cdef StateRow* row = &fitter.states[flight.first_state + flight.n_states]
    if not set_state(row, model, state):
        return False
    cdef double across = path - perigee.path, along = state.helix.z - perigee.state.helix.z
    row.place, row.length = place, copysign(sqrt(across * across + along * along), across)
    row.flight_time = 0.5 * row.length * (
        slowness(model, &state.helix, perigee.mass)
        + slowness(model, &perigee.state.helix, perigee.mass)
    )
    flight.n_states += 1
    return True
