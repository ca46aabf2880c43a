"""lotf's kernels and z engine as Vitis HLS and as RTL, and the runners that simulate them."""

from hls_reference.errors import HlsError
from hls_reference.rtl.simulation import RtlSimulation
from hls_reference.runner import CSimulation, xilinx_include

__all__ = ["CSimulation", "HlsError", "RtlSimulation", "xilinx_include"]
