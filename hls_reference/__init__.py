"""The Vitis HLS design of lotf's kernels, and the runner that simulates it in C++."""

from hls_reference.errors import HlsError
from hls_reference.runner import CSimulation, xilinx_include

__all__ = ["CSimulation", "HlsError", "xilinx_include"]
