# What the filter did, written down for the smoother. Each record names the one before it, so the
# branches of a search share their beginnings.
from lotf_cy.fit.helix cimport N_PARAMETERS, Helix
from lotf_cy.fit.kalman cimport Innovation, Jacobian

cdef enum:
    # After the helix's five, the filter varies the z at which the track left, and t0.
    EXIT = 5
    T0 = 6
    N_VARIED = 7
    JOURNAL_SIZE = 16384  # for the fits of one list of hits, which take a few hundred

cdef enum Entry:
    BEGINNING, STEP, STRAW, POINT, END_CAP, ORIGIN

cdef struct Beginning:
    Helix helix
    double path  # of that, from the trajectory's middle
    double variances[N_VARIED]
    double with_exit[N_PARAMETERS]  # covariances

cdef struct Leg:
    Jacobian jacobian
    double curvature  # at its end

cdef struct Update:  # all as it was before the measurement was taken in
    double derivatives[N_VARIED]
    double gain[N_VARIED]  # the covariance times those
    double residual
    double variance  # of the prediction
    double noise
    # Only of a straw:
    double z  # as predicted,
    double z_gain[N_VARIED]  # and its covariances
    float radius  # NaN for none
    float speed
    float slant  # by which a radius is longer in x-y
    float tx  # the direction of flight there
    float ty
    int side  # 0 if the radius is not used
    int hit  # of the trajectory
    bint is_used

cdef union Content:
    Beginning beginning
    Leg leg
    Update update

cdef struct Record:
    Record* previous
    Record* next  # which the smoother sets, for the branch in hand
    Entry entry
    Content content

cdef struct Journal:
    Record* free
    Record* last  # which is written over once the rest is full

cdef struct Bookmark:
    Journal* journal
    Record* record


cdef inline Content* note(Bookmark* mark, Entry entry) noexcept nogil:
    cdef Record* record = mark.journal.free
    mark.journal.free += record != mark.journal.last
    record.previous, record.entry, mark.record = mark.record, entry, record
    return &record.content


cdef inline bint is_whole(Bookmark mark) noexcept nogil:
    return mark.record != mark.journal.last


cdef inline void note_step(Bookmark* mark, const Jacobian* step, const Helix* end) noexcept nogil:
    note(mark, STEP).leg = Leg(step[0], end.curvature)


cdef inline Update* note_update(
    Bookmark* mark, Entry entry, const double* derivatives, const Innovation* innovation,
    double noise,
) noexcept nogil:
    """Of a measurement that depends on the helix alone."""
    cdef Update* update = &note(mark, entry).update
    cdef int i
    for i in range(<int>N_PARAMETERS):
        update.derivatives[i], update.gain[i] = derivatives[i], innovation.gain[i]
    update.derivatives[EXIT] = update.derivatives[T0] = update.gain[EXIT] = update.gain[T0] = 0
    update.residual, update.variance = innovation.residual, innovation.variance
    update.noise, update.is_used = noise, True
    return update
