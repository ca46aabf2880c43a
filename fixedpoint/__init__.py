"""The fixed-point model of lotf's fit and z-projection: formats, and integer kernels on raw words.

`fixedpoint.oracle` computes the same words with fxpmath. An unrelated project on PyPI has this
package's name; the two cannot share an environment.
"""

from fixedpoint.constants import Status
from fixedpoint.costs import multipliers
from fixedpoint.formats import Formats
from fixedpoint.kernels import IntegerKernels
from fixedpoint.layout import KERNELS, TOPS, ports, top_ports
from fixedpoint.signals import OVERFLOW_MODES, ROUNDING_MODES, FixedPointError, Signal
from fixedpoint.trigger.constants import TriggerStatus
from fixedpoint.trigger.formats import TriggerFormats

__all__ = [
    "KERNELS",
    "OVERFLOW_MODES",
    "ROUNDING_MODES",
    "TOPS",
    "FixedPointError",
    "Formats",
    "IntegerKernels",
    "Signal",
    "Status",
    "TriggerFormats",
    "TriggerStatus",
    "multipliers",
    "ports",
    "top_ports",
]
