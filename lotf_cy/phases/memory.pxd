cdef class Memory:
    cdef list blocks

    cdef void* reserve(self, Py_ssize_t count, size_t size) except NULL
