"""What a track says of the detector: its residuals' weight matrix, with the track eliminated.

That matrix is the covariance of the smoother's pulls (P. de Jong, J. Am. Stat. Assoc. 84 (1989)
1085). It allows for the helix, t0, scattering, the MVD's hits and the interaction point.
"""
from libc.string cimport memset

from lotf_cy.fit.kalman cimport carry_back
from lotf_cy.fitter.journal cimport BEGINNING, N_VARIED, STEP, STRAW, Leg, Update
from lotf_cy.fitter.smoothing cimport Adjoint, add_weight, carry_weight, dot


cdef int write_equations(
    const Record* last, const StrawHit* straws, const SmoothedHit* hits, int stride, float* values
) noexcept nogil:
    """A row for each drift radius in the fit, after `smooth`. Gives the number of values."""
    cdef double linked[MAX_MEASUREMENTS + 1][N_VARIED]  # each pull's covariances with the adjoint
    cdef Adjoint adjoint
    cdef const Record* record = last
    cdef const Leg* leg
    cdef const Update* update
    cdef int other, done = 0, count = count_radii(last)
    cdef Py_ssize_t length = row_length(count)
    cdef float* weights = values + row_length(0)
    cdef double weight
    memset(&adjoint, 0, sizeof(Adjoint))
    while done < count:
        leg, update = &record.content.leg, &record.content.update
        if record.entry == STEP:
            carry_weight(leg, &adjoint)
            for other in range(done):
                carry_back(&leg.jacobian, leg.curvature, linked[other], 1)
        elif update.is_used:
            for other in range(done):
                weight = cross_weight(update, linked[other])
                if is_radius(record):
                    weights[done * length + other] = weights[other * length + done] = weight
            weight = own_weight(update, &adjoint, linked[done])
            if is_radius(record):
                weights[done * length + done] = weight
                (<Equation*>(values + done * length))[0] = equation_of(
                    update, straws[update.hit * stride].tube, &hits[update.hit * stride], weight
                )
                done += 1
        record = record.previous
    return count * length


cdef inline bint is_radius(const Record* record) noexcept nogil:
    return record.entry == STRAW and record.content.update.side != 0


cdef int count_radii(const Record* record) noexcept nogil:
    cdef int count = 0
    while record.entry != BEGINNING:
        count += is_radius(record)
        record = record.previous
    return count


cdef inline double cross_weight(const Update* update, double* linked) noexcept nogil:
    """With a measurement further in, whose covariances go on past this one."""
    cdef double weight = -dot(update.gain, linked) / (update.variance + update.noise)
    cdef int i
    for i in range(<int>N_VARIED):
        linked[i] += update.derivatives[i] * weight
    return weight


cdef double own_weight(const Update* update, Adjoint* adjoint, double* linked) noexcept nogil:
    """Also starts this measurement's covariances."""
    cdef int i
    for i in range(<int>N_VARIED):
        linked[i] = -dot(adjoint.weight[i], update.gain) / (update.variance + update.noise)
    cdef double weight = add_weight(update, adjoint)
    for i in range(<int>N_VARIED):
        linked[i] += update.derivatives[i] * weight
    return weight


cdef inline Equation equation_of(
    const Update* update, int tube, const SmoothedHit* hit, double weight
) noexcept nogil:
    """Its residual is the signed radius less the wire's distance to the left, both in x-y."""
    return Equation(
        tube=tube,
        pull=hit.row.residual * update.slant * weight,
        radius=hit.row.radius,
        distance=update.side * hit.distance / update.slant,
        by_radius=update.side * update.slant,
        by_offset=-update.side * update.speed,
        by_x=update.ty,
        by_y=-update.tx,
    )
