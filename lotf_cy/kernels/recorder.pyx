"""Keeps the raw words of every fixed-point kernel call, for test vectors and range scans."""
import numpy as np

from fixedpoint import KERNELS, ports

from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

cdef enum:
    EVENT
    TRACK
    LABELS


cdef class Recorder:
    """Owns a CallLog. `Arithmetic.start_recording` makes one."""

    def __cinit__(self, formats):
        cdef int index
        for index, kernel in enumerate(KERNELS):
            inputs, outputs = ports(formats, kernel)
            self.log.rows[index].n_inputs = len(inputs)
            self.log.rows[index].n_outputs = len(outputs)

    def __dealloc__(self):
        cdef int index
        for index in range(<int>N_KERNELS):
            free(self.log.rows[index].words)

    def calls(self, kernel):
        """For each call of a kernel: event index, track (-1: none), raw inputs and raw outputs."""
        if self.log.out_of_memory:
            raise MemoryError("the recorded kernel calls do not fit in memory")
        cdef Rows* rows = &self.log.rows[<int>KERNELS.index(kernel)]
        table = np.empty((rows.count, row_length(rows)), dtype=np.int64)
        cdef word[:, ::1] view = table
        if rows.count:
            memcpy(&view[0, 0], rows.words, table.nbytes)
        table[rows.named:, TRACK] = -1
        inputs, outputs = np.hsplit(table[:, LABELS:], [rows.n_inputs])
        return table[:, EVENT], table[:, TRACK], inputs, outputs


cdef inline Py_ssize_t row_length(const Rows* rows) noexcept nogil:
    return LABELS + rows.n_inputs + rows.n_outputs


cdef void record(
    CallLog* log, Kernel kernel, const void* inputs, int unused, const void* outputs
) noexcept nogil:
    """Appends a call. The last `unused` words of its buffer are recorded as zeros."""
    cdef Rows* rows = &log.rows[<int>kernel]
    cdef Py_ssize_t length = row_length(rows), capacity = 2 * rows.capacity + 1024
    cdef word* row
    if rows.count == rows.capacity:
        row = <word*>realloc(rows.words, capacity * length * sizeof(word))
        if row == NULL:
            log.out_of_memory = True
            return
        rows.words = row
        rows.capacity = capacity
    row = rows.words + rows.count * length
    rows.count += 1
    memset(row, 0, length * sizeof(word))
    row[EVENT] = log.event[0]
    row[TRACK] = log.tracklet[0]
    memcpy(row + LABELS, inputs, (rows.n_inputs - max(unused, 0)) * sizeof(word))
    memcpy(row + LABELS + rows.n_inputs, outputs, rows.n_outputs * sizeof(word))


cdef void name_tracklets(CallLog* log, const int32_t* track_of_tracklet) noexcept nogil:
    cdef Rows* rows
    cdef word* label
    cdef int kernel
    for kernel in range(<int>N_KERNELS):
        rows = &log.rows[kernel]
        while rows.named < rows.count:
            label = rows.words + rows.named * row_length(rows) + TRACK
            if label[0] >= 0:
                label[0] = track_of_tracklet[label[0]]
            rows.named += 1
