"""The state of the kernels for one thread."""
import math


cdef class Arithmetic:
    def __init__(self, *, bint quadratic, double cut, double merge_angle, formats=None):
        self.kernels.quadratic = quadratic
        self.kernels.cut_squared = cut * cut
        self.kernels.tie_margin = 1.0 / 16
        self.kernels.cosine_squared = math.cos(math.radians(merge_angle)) ** 2

    def quantise(self, wires, virtual_nodes):
        """The geometry as these kernels see it: rows of Wire, and rows of x, y, z."""
        return wires, virtual_nodes
