from fixedpoint.trigger.declared cimport IntegerDatapath


cdef class TriggerKernels:
    cdef readonly object formats
    cdef readonly object setup
    cdef readonly bint can_pack
    cdef IntegerDatapath datapath
