from libc.stdint cimport int32_t

from fixedpoint.declared cimport Design
from fixedpoint.design cimport Datapath, RawTables


cdef class IntegerKernels:
    cdef Design design
    cdef RawTables tables
    cdef Datapath datapath
    cdef int32_t[::1] entries
    cdef readonly object formats
    cdef readonly bint is_built_in
