"""Owns the memory behind views of structs."""
import numpy as np


cdef class Memory:
    def __cinit__(self):
        self.blocks = []

    cdef void* reserve(self, Py_ssize_t count, size_t size) except NULL:
        """Zeroed room for `count` items, alive as long as this object."""
        cdef unsigned char[::1] block = np.zeros(count * size, np.uint8)
        self.blocks.append(block)
        return &block[0]


cdef list separate(int count, Py_ssize_t size, dtype):
    """Zeroed arrays, each an allocation of its own, so that a sanitizer sees their ends."""
    return [np.zeros(size, dtype) for _ in range(count)]
