"""Track finding for the straw tube tracker of the PANDA experiment."""

from importlib import import_module
from typing import TYPE_CHECKING

from lotf_cy.arrays.events import LAYOUT_READERS, as_events
from lotf_cy.arrays.tracks import as_tracks
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import PHYSICS, Tracks
from lotf_cy.errors import CalibrationWarning, GeometryWarning, InputError, InputWarning
from lotf_cy.files.conditions import load_conditions, write_conditions
from lotf_cy.files.drift import load_drift
from lotf_cy.files.geometry import load_geometry
from lotf_cy.files.material import load_material
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.material import Material
from lotf_cy.settings import Settings
from lotf_cy.tuning.values import Tuning
from lotf_cy.version import __version__

if TYPE_CHECKING:
    from lotf_cy.calibration import calibrate
    from lotf_cy.files.formats.opening import read_metadata
    from lotf_cy.files.geometry import read_geometry, write_geometry
    from lotf_cy.files.hits import iter_events, read_events, write_events
    from lotf_cy.files.particles import read_particles
    from lotf_cy.files.track_reading import read_tracks
    from lotf_cy.files.track_writing import write_tracks
    from lotf_cy.finder.track_fitter import TrackFitter
    from lotf_cy.regression import TrackComparison, compare
    from lotf_cy.runner.fitting import fit_files
    from lotf_cy.runner.streaming import iter_tracks, reconstruct_files
    from lotf_cy.scoring import Score, evaluate, evaluate_files
    from lotf_cy.simulation import simulate
else:

    def __getattr__(name: str) -> object:
        """Imports the rest on first use, so that reconstructing arrays starts quickly."""
        if name in ("scoring", "simulation"):
            return import_module(f"lotf_cy.{name}")
        for part in _LATER if name in __all__ else ():
            if hasattr(module := import_module(f"lotf_cy.{part}"), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'lotf_cy' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


LAYOUT_READERS.append(lambda table: import_module("lotf_cy.files.hit_file").events_in(table))
PHYSICS.append(lambda name: import_module(f"lotf_cy.physics.{name}"))
_LATER = (
    "finder.track_fitter",
    *("files.formats.opening", "files.geometry", "files.hits", "files.particles"),
    *("files.track_reading", "files.track_writing"),
    *("scoring", "simulation", "runner.streaming", "runner.fitting", "regression", "calibration"),
)

__all__ = [
    "CalibrationWarning",
    "Conditions",
    "DriftRelation",
    "Events",
    "Geometry",
    "GeometryWarning",
    "InputError",
    "InputWarning",
    "Material",
    "Score",
    "Settings",
    "TrackComparison",
    "TrackFinder",
    "TrackFitter",
    "Tracks",
    "Tuning",
    "__version__",
    "as_events",
    "as_tracks",
    "calibrate",
    "compare",
    "evaluate",
    "evaluate_files",
    "fit_files",
    "iter_events",
    "iter_tracks",
    "load_conditions",
    "load_drift",
    "load_geometry",
    "load_material",
    "read_events",
    "read_geometry",
    "read_metadata",
    "read_particles",
    "read_tracks",
    "reconstruct_files",
    "simulate",
    "write_conditions",
    "write_events",
    "write_geometry",
    "write_tracks",
]
