"""Fits the proto-track to its drift radii: isochrones, or those from the times and a fitted t0."""
from libc.math cimport INFINITY, NAN, fabs, fabsf, isnan, sqrt

from lotf_cy.core.time_slice cimport TimeSlice
from lotf_cy.fit.dedx cimport pion_mass
from lotf_cy.fit.helix cimport Helix, inflate, scaled
from lotf_cy.fit.least_squares cimport Fit, fit_helix
from lotf_cy.fit.left_right cimport DriftFit, DriftRadii, fit_sides, take_out_bends
from lotf_cy.fit.material cimport Effects, effects_in
from lotf_cy.fit.measurements cimport linearise
from lotf_cy.fit.model cimport (
    FitModel, drift_speed, isochrone_variance, light_speed, momentum_of, radius_after,
)
from lotf_cy.fit.origin cimport Origin, constrain_to_origin, try_origin
from lotf_cy.fit.t0 cimport DriftTimes, T0Fit, fit_t0, mean_t0
from lotf_cy.refine.workspace cimport ProtoTrack, Workspace

cdef const double INFLATION = 9.0  # of the wires' covariance, within which sides are searched
cdef const double SURE_DISTANCE = 0.35  # cm from the wires' helix; such hits are taken first
cdef const double GOOD_CHI2 = 2.4  # for each hit, under which the interaction point is believed,
cdef const double ORIGIN_WORTH = 6.5  # and what a free fit must gain otherwise
cdef const double T0_SPREAD = 4.6  # ns, of the first guess
cdef const double JITTER = 1.2  # ns, of a hit's time
cdef const double EARLIEST = 8.0  # ns before the track
# Shares of the scattering's variance times the squared length: of the bends, and of what is left.
cdef const double CUBIC = 0.005
cdef const double QUARTIC = 0.0026
cdef const double ROUGHNESS = 0.0002
cdef const double LOSS_BEND = 0.012  # of the loss times the curvature and the squared length

cdef struct Passage:  # what the material and the flight do to a track
    float roughness  # a variance
    float pace  # ns for each cm of path


cdef bint fit_radii(TimeSlice slice, Workspace work, int n_sure) noexcept nogil:
    """False if the radii are too few, or the fit breaks down. The residuals are of the bent helix.

    The first `n_sure` hits are known to be the track's. A `t0` that is not NaN is a first guess.
    """
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    cdef const Origin* origin = &work.tuning.origin
    if not fit_helix(&proto.fit, &proto.hits, work.tuning.wire_variance, 1):
        return False
    cdef Fit free = proto.fit
    cdef bint from_origin = try_origin(&proto.fit, origin)
    inflate(&free.state, INFLATION)
    proto.fit.state = free.state
    if from_origin:
        constrain_to_origin(&proto.fit, origin, INFINITY)
    linearise(&proto.hits, &proto.fit.state.helix)
    cdef Passage passage = reckon_material(work)
    if not slice.has_isochrones and isnan(proto.t0):
        proto.t0 = guess_t0(slice, work, passage)
    radii.t0_variance = 0 if slice.has_isochrones else T0_SPREAD ** 2
    set_radii(slice, work, passage)
    order_hits(proto, n_sure)
    if radii.count < MIN_RADII:
        return False

    cdef DriftFit fit, other
    fit_sides(&proto.fit.state, &proto.hits, radii, &fit)
    if from_origin and fit.chi2 > GOOD_CHI2 * radii.count:
        linearise(&proto.hits, &free.state.helix)
        fit_sides(&free.state, &proto.hits, radii, &other)
        if other.chi2 + ORIGIN_WORTH < fit.chi2:
            fit, from_origin = other, False
    if not is_sound(&fit):
        return False
    proto.fit.state = fit.state
    if not from_origin:
        try_origin(&proto.fit, origin)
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
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    cdef double unit = work.straws.unit, length = fabs(proto.last_path - proto.first_path) + 1
    cdef Helix middle = scaled(proto.fit.state.helix, unit)
    cdef double stretch = 1 + middle.slope * middle.slope
    cdef Effects effects = effects_in(
        &work.model.material, &middle, unit * length,
        momentum_of(&work.model, middle.curvature, middle.slope), pion_mass(),
    )
    cdef double scatter = effects.scattering * stretch * length * length
    cdef double sag = min(effects.loss, 1.0) * proto.fit.state.helix.curvature * length * length
    radii.middle, radii.reach = 0.5 * (proto.first_path + proto.last_path), 0.5 * length
    radii.bend_variance[0] = CUBIC * scatter + (LOSS_BEND * sag) ** 2
    radii.bend_variance[1] = QUARTIC * scatter
    cdef double pace = unit * sqrt(stretch / effects.beta_squared) / light_speed()
    return Passage(ROUGHNESS * scatter, -pace if proto.fit.origin_path > 0 else pace)


cdef float guess_t0(TimeSlice slice, Workspace work, Passage passage) noexcept nogil:
    """From the distances of the wires' helix."""
    cdef const ProtoTrack* proto = &work.proto
    cdef const float* radii = &work.straws.drift_radii[0]
    cdef DriftTimes hits
    cdef T0Fit fit
    cdef int at, n_radii = work.straws.drift_radii.shape[0]
    hits.count = 0
    for at in range(proto.hits.count):
        hits.time[hits.count] = slice.nodes[proto.node[at]].time
        hits.time[hits.count] -= passage.pace * proto.hits.path[at]
        hits.distance[hits.count] = fabsf(proto.hits.residual[at])
        hits.count += not isnan(hits.time[hits.count])
    if not hits.count:
        return NAN
    cdef float lead = work.straws.least_drift[hits.count]
    fit_t0(&hits, radii, n_radii, lead, slice.cuts.drift_window, &fit)
    return mean_t0(&hits, radii, &work.straws.drift_density[0], n_radii, fit.first - lead)


cdef void set_radii(TimeSlice slice, Workspace work, Passage passage) noexcept nogil:
    cdef ProtoTrack* proto = &work.proto
    cdef DriftRadii* radii = &proto.radii
    cdef const FitModel* model = &work.model
    cdef float radius, drift, variance, speed = 0, scale = 1 / work.straws.unit
    cdef int at
    for at in range(proto.hits.count):
        if slice.has_isochrones:
            radius = fabsf(slice.isochrones[proto.node[at]])
            radius = radius if radius < 2 * model.tube_radius else NAN
        else:
            drift = slice.nodes[proto.node[at]].time - proto.t0 - passage.pace * proto.hits.path[at]
            if not -EARLIEST <= drift <= model.n_drift_radii:
                radii.radius[at] = NAN if isnan(drift) else TOO_EARLY if drift < 0 else TOO_LATE
                radii.speed[at], radii.variance[at] = 0, 0
                continue
            radius, speed = radius_after(model, drift), drift_speed(model, drift)
        variance = isochrone_variance(model, radius) + (JITTER * speed) ** 2
        radii.radius[at], radii.speed[at] = scale * radius, scale * speed
        radii.variance[at] = scale * scale * variance + passage.roughness


cdef inline void order_hits(ProtoTrack* proto, int n_sure) noexcept nogil:
    """A stranger's hit does least harm once the track is well known."""
    cdef DriftRadii* radii = &proto.radii
    cdef int at, turn
    cdef bint is_sure
    radii.count = 0
    for turn in range(2):
        for at in range(proto.hits.count):
            is_sure = at < n_sure if n_sure else fabsf(proto.hits.residual[at]) < SURE_DISTANCE
            radii.order[radii.count] = at
            radii.count += (is_sure != turn) & (radii.radius[at] >= 0) & (proto.hits.weight[at] > 0)
