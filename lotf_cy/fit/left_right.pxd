from lotf_cy.fit.helix cimport HelixState
from lotf_cy.fit.measurements cimport LANES, Measurements

cdef enum:
    N_BENDS = 2  # the cubic and the quartic, by which material takes a track off its helix

cdef struct DriftRadii:  # of a set of Measurements
    float radius[LANES]  # NaN for none
    float speed[LANES]  # by which it falls with t0
    float variance[LANES]
    int order[LANES]  # those that the fit is to take, the surest first
    int count  # of those
    float skip_cost, doubt, hopeless, same_side  # the tuning of the search
    float middle  # the path of the track's middle,
    float reach  # and from there to its ends
    float bend_variance[N_BENDS]
    float t0_variance  # 0 for isochrones

cdef struct DriftFit:
    HelixState state
    float bends[N_BENDS]
    float t0_change
    float chi2  # with the cost of the hits left out

cdef void fit_sides(
    const HelixState* prior, const Measurements* hits, const DriftRadii* radii, DriftFit* fit
) noexcept nogil
cdef void take_out_bends(
    Measurements* hits, const DriftRadii* radii, const DriftFit* fit
) noexcept nogil
