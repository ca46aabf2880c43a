"""The kernels of the preset `trigger` as Vitis HLS: sources, a project, and their simulation."""

from hls_reference.trigger.project import DEFAULT_TOP, design_sources, project_files
from hls_reference.trigger.simulation import TriggerSimulation

__all__ = ["DEFAULT_TOP", "TriggerSimulation", "design_sources", "project_files"]
