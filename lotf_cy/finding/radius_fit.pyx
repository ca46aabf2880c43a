"""Fits the proto-track to its drift radii: isochrones, or those from the times and a fitted t0."""
from libc.math cimport INFINITY, NAN, fabs, fabsf, isnan, sqrt

from lotf_cy.finding.workspace cimport ProtoTrack
from lotf_cy.fit.drift cimport Drift, measure_drift
from lotf_cy.fit.helix cimport Helix
from lotf_cy.fit.kalman cimport inflate
from lotf_cy.fit.least_squares cimport Fit, fit_helix
from lotf_cy.fit.left_right cimport DriftFit, DriftRadii, fit_sides, take_out_bends
from lotf_cy.fit.material cimport Effects, effects_in, pion_mass
from lotf_cy.fit.measurements cimport linearise
from lotf_cy.fit.model cimport light_speed, momentum_of
from lotf_cy.fit.origin cimport constrain_to_origin, try_origin
from lotf_cy.fit.t0 cimport DriftTimes, T0Fit, fit_t0, mean_t0
from lotf_cy.tuning.constants cimport Constants

cdef struct Passage:  # what the material and the flight do to a track
    float roughness  # a variance
    float pace  # ns for each cm of path


cdef bint fit_radii(TimeSlice slice, Workspace work, int n_sure) noexcept nogil:
    """False if the radii are too few, or the fit breaks down. The residuals are of the bent helix.

    The first `n_sure` hits are known to be the track's. A `t0` that is not NaN is a first guess.
    """
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    if not fit_helix(&proto.fit, &proto.hits, work.tuning, 1):
        return False
    cdef Fit free = proto.fit
    cdef bint from_origin = try_origin(&proto.fit, work.model)
    inflate(&free.state, tuning.radii_inflation)
    proto.fit.state = free.state
    if from_origin:
        constrain_to_origin(&proto.fit, work.model, INFINITY)
    linearise(&proto.hits, &proto.fit.state.helix)
    cdef Passage passage = reckon_material(work)
    if not slice.has_isochrones and isnan(proto.t0):
        proto.t0 = guess_t0(slice, work, passage)
    radii.t0_variance = 0 if slice.has_isochrones else tuning.radii_t0_spread ** 2
    set_radii(slice, work, passage)
    order_hits(proto, work.tuning, n_sure)
    if radii.count < MIN_RADII:
        return False

    cdef DriftFit fit, other
    fit_sides(&proto.fit.state, &proto.hits, radii, &fit)
    if from_origin and fit.chi2 > tuning.radii_good_chi2 * radii.count:
        linearise(&proto.hits, &free.state.helix)
        fit_sides(&free.state, &proto.hits, radii, &other)
        if other.chi2 + tuning.radii_origin_worth < fit.chi2:
            fit, from_origin = other, False
    if not is_sound(&fit):
        return False
    proto.fit.state = fit.state
    if not from_origin:
        try_origin(&proto.fit, work.model)
    linearise(&proto.hits, &proto.fit.state.helix)
    take_out_bends(&proto.hits, radii, &fit)
    if not slice.has_isochrones:
        proto.t0 += fit.t0_change
        set_radii(slice, work, passage)
    return True


cdef inline bint is_sound(const DriftFit* fit) noexcept nogil:
    cdef const Helix* helix = &fit.state.helix
    return fabs(helix.x) + fabs(helix.y) + fabs(helix.z) + fabs(helix.slope) + fabs(fit.chi2) < 1e6


cdef Passage reckon_material(Workspace work) noexcept nogil:
    """For a pion that flies away from the beam axis. Sets how far the track may bend."""
    cdef const Constants* tuning = work.tuning
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    cdef double length = fabs(proto.last_path - proto.first_path) + tuning.cell
    cdef const Helix* middle = &proto.fit.state.helix
    cdef double stretch = 1 + middle.slope * middle.slope
    cdef Effects effects = effects_in(
        &work.model.material, middle, length,
        momentum_of(work.model, middle.curvature, middle.slope), pion_mass(),
    )
    cdef double scatter = effects.scattering * stretch * length * length
    cdef double sag = min(effects.loss, 1.0) * middle.curvature * length * length
    radii.middle, radii.reach = 0.5 * (proto.first_path + proto.last_path), 0.5 * length
    radii.bend_variance[0] = tuning.radii_cubic * scatter + (tuning.radii_loss_bend * sag) ** 2
    radii.bend_variance[1] = tuning.radii_quartic * scatter
    cdef double pace = sqrt(stretch / effects.beta_squared) / light_speed()
    return Passage(tuning.radii_roughness * scatter, -pace if proto.fit.origin_path > 0 else pace)


cdef float guess_t0(TimeSlice slice, Workspace work, Passage passage) noexcept nogil:
    """From the distances of the wires' helix."""
    cdef const ProtoTrack* proto = &work.proto
    cdef DriftTimes hits
    cdef T0Fit fit
    cdef int at
    hits.count = 0
    for at in range(proto.hits.count):
        hits.time[hits.count] = slice.nodes[proto.node[at]].time
        hits.time[hits.count] -= passage.pace * proto.hits.path[at]
        hits.distance[hits.count] = fabsf(proto.hits.residual[at])
        hits.count += not isnan(hits.time[hits.count])
    if not hits.count:
        return NAN
    fit_t0(&hits, work.model, slice.cuts.drift_window, &fit)
    return mean_t0(&hits, work.model, fit.t0)


cdef void set_radii(TimeSlice slice, Workspace work, Passage passage) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    cdef Drift drift
    cdef float time, variance
    cdef int at
    for at in range(proto.hits.count):
        if slice.has_isochrones:
            drift = measure_drift(work.model, slice.isochrones[proto.node[at]], NAN)
        else:
            time = slice.nodes[proto.node[at]].time - proto.t0 - passage.pace * proto.hits.path[at]
            if not -work.tuning.radii_earliest <= time <= work.model.n_drift_steps:
                radii.radius[at] = NAN if isnan(time) else TOO_EARLY if time < 0 else TOO_LATE
                radii.speed[at], radii.variance[at] = 0, 0
                continue
            drift = measure_drift(work.model, NAN, time)
        variance = drift.variance + (work.tuning.radii_jitter * drift.speed) ** 2
        radii.radius[at], radii.speed[at] = drift.radius, drift.speed
        radii.variance[at] = variance + passage.roughness


cdef inline void order_hits(ProtoTrack* proto, const Constants* tuning, int n_sure) noexcept nogil:
    """A stranger's hit does least harm once the track is well known."""
    cdef DriftRadii* radii = &proto.radii
    cdef int at, turn
    cdef bint is_sure
    radii.count = 0
    for turn in range(2):
        for at in range(proto.hits.count):
            is_sure = at < n_sure if n_sure else fabsf(proto.hits.residual[at]) < tuning.radii_sure
            radii.order[radii.count] = at
            radii.count += (is_sure != turn) & (radii.radius[at] >= 0) & (proto.hits.weight[at] > 0)
