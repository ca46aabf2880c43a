"""The firmware engineer's workflow. Each function is the Python form of `lotf firmware NAME`."""

from hls_reference.rtl.scoring import FaultScore
from lotf_cy.firmware.comparison import Comparison, check
from lotf_cy.firmware.fidelity import Agreement, agreement
from lotf_cy.firmware.hardware import rtl, sim
from lotf_cy.firmware.hls import csim, export
from lotf_cy.firmware.planting import faults
from lotf_cy.firmware.recording import vectors
from lotf_cy.firmware.scan_result import Confirmation, Scan
from lotf_cy.firmware.scanning import confirm, scan
from lotf_cy.firmware.synthesis import Synthesis, synth
from lotf_cy.firmware.tolerances import Tolerance, TriggerTolerance
from lotf_cy.firmware.trigger_engine import TriggerEngine
from lotf_cy.firmware.vector_set import VectorSet
from lotf_cy.firmware.z_engine import ZEngine

__all__ = [
    "Agreement",
    "Comparison",
    "Confirmation",
    "FaultScore",
    "Scan",
    "Synthesis",
    "Tolerance",
    "TriggerEngine",
    "TriggerTolerance",
    "VectorSet",
    "ZEngine",
    "agreement",
    "check",
    "confirm",
    "csim",
    "export",
    "faults",
    "rtl",
    "scan",
    "sim",
    "synth",
    "vectors",
]
