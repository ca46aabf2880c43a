"""Gives each hit what all hits say, by reading the filter's journal backwards.

That is the smoother of Bryson and Frazier, which inverts no matrix. The residuals of a fit without
their own hit follow from it as in P. de Jong, J. Am. Stat. Assoc. 84 (1989) 1085.
"""
from libc.math cimport isnan, sqrt
from libc.string cimport memset

from lotf_cy.fit.helix cimport N_PARAMETERS, correct
from lotf_cy.fit.kalman cimport carry, carry_back
from lotf_cy.fitter.journal cimport BEGINNING, EXIT, ORIGIN, STEP, STRAW, T0, Beginning


cdef Record* smooth(Record* last, SmoothedHit* hits, int stride, bint residuals) noexcept nogil:
    """The trajectory's hit i is `hits[i * stride]`. Links the records, and gives the first."""
    cdef Adjoint adjoint
    cdef Record* record = last
    cdef const Leg* leg
    cdef const Update* update
    cdef SmoothedHit* hit
    cdef double left, pull, weight = 0
    cdef int i
    memset(&adjoint, 0, sizeof(Adjoint) if residuals else sizeof(adjoint.pull))
    last.next = NULL
    while record.entry != BEGINNING:
        if record.entry == STEP:
            leg = &record.content.leg
            carry_back(&leg.jacobian, leg.curvature, adjoint.pull, 1)
            if residuals:
                carry_weight(leg, &adjoint)
        else:
            update = &record.content.update
            left = update.residual - dot(update.gain, adjoint.pull)
            pull = left * (update.is_used / (update.variance + update.noise))
            for i in range(<int>N_VARIED):
                adjoint.pull[i] += update.derivatives[i] * pull
            if residuals:
                weight = add_weight(update, &adjoint)
            if record.entry == STRAW:
                hit = &hits[update.hit * stride]
                hit.distance = left - update.variance * pull
                hit.z = update.z + dot(update.z_gain, adjoint.pull)
                if residuals:
                    hit.row.residual = pull / weight if update.is_used else left
                    hit.row.residual_error = 1 / sqrt(weight)
        record.previous.next, record = record, record.previous
    add_radii(record, hits, stride, adjoint.pull[T0], residuals)
    return record


cdef void carry_weight(const Leg* leg, Adjoint* adjoint) noexcept nogil:
    cdef int i
    for i in range(<int>N_VARIED):
        carry_back(&leg.jacobian, leg.curvature, adjoint.weight[i], 1)
    for i in range(<int>N_VARIED):
        carry_back(&leg.jacobian, leg.curvature, adjoint.weight[0] + i, N_VARIED)


cdef double add_weight(const Update* update, Adjoint* adjoint) noexcept nogil:
    """Gives the inverse variance of the measurement against a fit of all the others."""
    cdef double through[N_VARIED]
    cdef double own = 1 / (update.variance + update.noise)
    cdef int i, j
    for i in range(<int>N_VARIED):
        through[i] = dot(adjoint.weight[i], update.gain)
    cdef double explained = dot(through, update.gain)
    if not update.is_used:
        return 1 / (update.noise + max(update.variance - explained, 0.0))
    cdef double weight = own + own * own * max(explained, 0.0)
    for i in range(<int>N_VARIED):
        through[i] = own * through[i] - 0.5 * weight * update.derivatives[i]
    for i in range(<int>N_VARIED):
        for j in range(<int>N_VARIED):
            adjoint.weight[i][j] -= (
                through[i] * update.derivatives[j] + through[j] * update.derivatives[i]
            )
    return weight


cdef inline void add_radii(
    const Record* record, SmoothedHit* hits, int stride, double t0_pull, bint residuals
) noexcept nogil:
    """So far distances were from the drift circles. Those are known once t0 is."""
    cdef float radius, t0_change = record.content.beginning.variances[T0] * t0_pull
    cdef const Update* update
    cdef SmoothedHit* hit
    while record != NULL:
        if record.entry == STRAW:
            update = &record.content.update
            hit = &hits[update.hit * stride]
            radius = update.radius - update.speed * t0_change
            hit.distance += update.side * radius * update.slant if update.side else 0
            if residuals:
                hit.row.radius, hit.row.is_used = radius, update.is_used
                hit.row.side = update.side or (1 if hit.distance > 0 else -1)
                hit.row.residual /= -update.slant
                hit.row.residual_error /= update.slant
                if not (update.side or isnan(radius)):
                    hit.row.residual += hit.row.side * radius
        record = record.next


cdef HelixState outermost_state(const Record* first) noexcept nogil:
    """Where the filter began, from all measurements but the interaction point.

    It goes through the journal again, with the covariances between that state and the filter's.
    """
    cdef const Beginning* beginning = &first.content.beginning
    cdef const Record* record = first.next
    cdef const Leg* leg
    cdef const Update* update
    cdef HelixState state
    cdef double linked[N_PARAMETERS][N_VARIED]
    cdef double seen[N_PARAMETERS]
    cdef double change[N_PARAMETERS]
    cdef double weight
    cdef int i, j
    memset(&state, 0, sizeof(state))
    memset(linked, 0, sizeof(linked))
    for i in range(<int>N_PARAMETERS):
        state.covariance[i][i] = linked[i][i] = beginning.variances[i]
        linked[i][EXIT], change[i] = beginning.with_exit[i], 0
    while record != NULL and record.entry != ORIGIN:
        leg, update = &record.content.leg, &record.content.update
        if record.entry == STEP:
            state.helix.curvature = leg.curvature
            for i in range(<int>N_PARAMETERS):
                carry(&leg.jacobian, &state.helix, linked[i], 1)
        elif update.is_used:
            weight = 1 / (update.variance + update.noise)
            for i in range(<int>N_PARAMETERS):
                seen[i] = dot(linked[i], update.derivatives)
            for i in range(<int>N_PARAMETERS):
                change[i] += weight * seen[i] * update.residual
                for j in range(<int>N_PARAMETERS):
                    state.covariance[i][j] -= weight * (seen[i] * seen[j])
                for j in range(<int>N_VARIED):
                    linked[i][j] -= weight * seen[i] * update.gain[j]
        record = record.next
    state.helix = beginning.helix
    correct(&state.helix, change)
    return state
