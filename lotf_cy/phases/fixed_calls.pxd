from lotf_cy.phases.call_table cimport FixedCalls
from lotf_cy.phases.fixed_kernels cimport Model, Registers

cdef struct FixedState:
    Registers registers
    Model model


cdef void use_general(FixedCalls* calls) noexcept nogil
cdef void use_built_in(FixedCalls* calls) noexcept nogil
