from libc.stdint cimport int32_t, int64_t

from fixedpoint.declared cimport N_KERNELS, Kernel, word

cdef struct Rows:  # the calls of one kernel: event, track, inputs, outputs
    word* words
    Py_ssize_t n_inputs, n_outputs
    Py_ssize_t count, capacity
    Py_ssize_t named  # the rows from here on still hold a tracklet in place of a track

cdef struct CallLog:
    const int64_t* event  # whom the present call serves
    const int32_t* tracklet
    bint out_of_memory
    Rows rows[<int>N_KERNELS]


cdef class Recorder:
    cdef CallLog log


cdef void record(
    CallLog* log, Kernel kernel, const void* inputs, int unused, const void* outputs
) noexcept nogil
cdef void name_tracklets(CallLog* log, const int32_t* track_of_tracklet) noexcept nogil
