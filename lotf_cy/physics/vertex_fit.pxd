from lotf_cy.fit.helix cimport Helix, HelixState
from lotf_cy.fit.model cimport FitModel

cdef struct FittedVertex:
    double place[3]
    double covariance[3][3]
    double chi2

cdef struct Prong:  # a track at a vertex
    HelixState state  # near it, and as measured
    double derivatives[2][3]  # of its offset and height by the vertex
    double weight[2][2]  # of those two
    double miss[2]  # by which the vertex lies to its left, and above it
    double change[3]  # that the fit makes to its angle, curvature and slope,
    double gain[3][2]  # and how that follows the miss
    # From `set_momentum`:
    double momentum[3]
    double by_vertex[3][3]  # how that follows the vertex,
    double covariance[3][3]  # and its errors if the vertex were known

cdef int crossings_of(
    const Helix* a, const Helix* b, double gap, double (*places)[2]
) noexcept nogil
cdef double path_back(const Helix* helix, const double* place) noexcept nogil
cdef bint begin_prong(
    Prong* prong, const HelixState* state, const FitModel* model, double mass, const double* place
) noexcept nogil
cdef double improve_vertex(FittedVertex* vertex, Prong* prongs, int count) noexcept nogil
cdef void set_momentum(Prong* prong, const FitModel* model, const double* place) noexcept nogil
cdef double chi2_of(const Prong* prong) noexcept nogil
cdef double chi2_against_others(const Prong* prong, const FittedVertex* vertex) noexcept nogil


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
