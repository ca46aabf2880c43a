# What the fitter takes and gives: a batch of tracks, each with a list of hits for each of its arcs.
cimport cython
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from lotf_cy.core.memory cimport Memory
from lotf_cy.core.parameters cimport Parameters, StateRow
from lotf_cy.fit.helix cimport Helix, RoughFit
from lotf_cy.fit.measurements cimport SpacePoint
from lotf_cy.fit.model cimport DetectorModel, FitModel
from lotf_cy.fitter.dedx cimport Identity
from lotf_cy.fitter.filtering cimport Estimate
from lotf_cy.fitter.journal cimport Journal, Record
from lotf_cy.fitter.smoothing cimport SmoothedHit
from lotf_cy.fitter.trajectory cimport StrawHit, Trajectory
from lotf_cy.tuning.constants cimport Constants

cdef enum:
    MAX_MVD_HITS = 12  # of a track
    NOT_FITTED = -1

cdef struct MvdMatch:  # a track's way through the vertex detector
    Estimate estimate  # at the perigee; while it is followed, at its innermost hit
    float worth  # a chi-square, against those hits being strangers
    int count
    int32_t point[MAX_MVD_HITS]  # from the outside in

cdef struct Flight:  # a list of hits, fitted for one direction
    Identity identity
    bint is_constrained  # to the interaction point, in `estimate`
    float t0
    float t0_variance
    float cost  # a chi-square; that of the better direction is 0
    float start_cost  # of being a particle's first arc; infinite without a fit
    Estimate entry  # at its first straw
    Estimate estimate  # at the perigee, without the vertex detector
    Helix middle  # from which that fit started,
    double exit_path  # and its exit
    MvdMatch mvd
    Estimate innermost  # at the last point of that match
    # From the smoother:
    const SmoothedHit* hits  # in the order of the list; NULL for none
    bint has_z
    int first_state
    int n_states
    Py_ssize_t first_equation_value
    int n_equation_values

cdef struct HitList:  # up to a turn of a track
    RoughFit rough  # where no hit is skewed, the fit may give it z and the slope
    const StrawHit* hits  # in order of path, and with the sides for flight along it
    int count  # from 1 to MAX_MEASUREMENTS
    bint has_radii  # to which the rough helix was fitted,
    bint uses_times  # and whether those came from the times
    float t0  # of its interaction, or NaN
    double to_hole[2]  # from its first and last hit to where the next should have been, or NaN
    # From the fit:
    bint has_z
    bint is_stray  # so nothing says that it flew outwards
    Flight flights[2]  # against its path, and along it

cdef struct FittedTrack:
    int first_list
    int n_lists
    # From the fit:
    int start  # the list that the particle flew first, or NOT_FITTED
    int sense  # 1 if along its path, or -1
    bint is_open  # the other way is about as likely
    float t0
    float t0_variance
    int first_point  # of its `parameters.n_mvd` among those that are taken
    Parameters parameters


@cython.final
cdef class Fitter(Memory):
    cdef DetectorModel detector  # which owns the next two
    cdef const FitModel* model
    cdef const Constants* tuning
    cdef Trajectory trajectory  # in hand
    cdef Journal journal
    cdef Record* records  # JOURNAL_SIZE
    cdef bint wants_residuals, wants_states

    # The caller keeps within the room that it asked for.
    cdef int n_tracks, n_lists, n_hits
    cdef FittedTrack[::1] tracks
    cdef HitList* lists
    cdef StrawHit[::1] hits
    cdef SmoothedHit* smoothed  # two for each hit
    cdef StateRow* states  # N_PLACES for each flight, if they are wanted
    cdef float* equations  # two of the longest rows for each hit; NULL unless wanted
    cdef int32_t[::1] claimants  # the tracks that have MVD hits

    cdef int n_points, n_taken
    cdef const SpacePoint* points  # of the vertex detector, which all tracks compete for
    cdef float time_window  # by which their times may differ from a track's t0
    cdef uint8_t[::1] is_taken
    cdef SpacePoint[::1] taken  # track by track, from the inside out


cdef inline void begin_batch(Fitter fitter, const SpacePoint* points, int count) noexcept nogil:
    fitter.n_tracks = fitter.n_lists = fitter.n_hits = fitter.n_taken = 0
    fitter.points, fitter.n_points = points, count
    memset(&fitter.is_taken[0], 0, count)


cdef inline void begin_track(Fitter fitter) noexcept nogil:
    fitter.tracks[fitter.n_tracks].first_list = fitter.n_lists
    fitter.tracks[fitter.n_tracks].n_lists = 0
    fitter.n_tracks += 1


cdef inline HitList* add_list(Fitter fitter, int count) noexcept nogil:
    """To the last track. The caller fills it in, and the last `count` of `hits`."""
    cdef HitList* arc = &fitter.lists[fitter.n_lists]
    arc.hits, arc.count = &fitter.hits[fitter.n_hits], count
    fitter.tracks[fitter.n_tracks - 1].n_lists += 1
    fitter.n_lists += 1
    fitter.n_hits += count
    return arc


cdef inline Flight* flight_of(Fitter fitter, const FittedTrack* track) noexcept nogil:
    return &fitter.lists[track.start].flights[track.sense > 0]


cdef inline int likely_sense(const FitModel* model, const RoughFit* rough) noexcept nogil:
    """Away from the perigee, unless all fly downwards."""
    return -1 if (rough.helix.ty if model.fly_downwards else rough.origin_path) > 0 else 1
