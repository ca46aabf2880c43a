cdef class Memory:
    cdef list blocks

    cdef void* reserve(self, Py_ssize_t count, size_t size) except NULL


cdef list separate(int count, Py_ssize_t size, dtype)
