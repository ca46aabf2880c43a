from fixedpoint.kernels cimport IntegerKernels

from lotf_cy.kernels.dispatch cimport Kernels
from lotf_cy.kernels.fixed cimport FixedState
from lotf_cy.kernels.recorder cimport CallLog, Recorder


cdef class Arithmetic:
    cdef Kernels kernels
    cdef FixedState state
    cdef CallLog* log  # NULL unless the calls are recorded
    cdef readonly object formats
    cdef IntegerKernels integer_kernels  # owns the tables
    cdef Recorder recorder  # and the log
