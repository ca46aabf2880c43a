"""Track finding for the straw tube tracker of the PANDA experiment."""

from importlib import import_module
from typing import TYPE_CHECKING

from lotf_cy.errors import GeometryWarning, InputError
from lotf_cy.events import Events, as_events
from lotf_cy.finder import TrackFinder
from lotf_cy.geometry import Geometry, load_geometry
from lotf_cy.settings import Settings
from lotf_cy.tracks import Tracks
from lotf_cy.version import __version__

if TYPE_CHECKING:
    from lotf_cy.files import (
        iter_events,
        read_events,
        read_geometry,
        read_metadata,
        read_tracks,
        write_events,
        write_geometry,
        write_tracks,
    )
    from lotf_cy.regression import TrackComparison, compare
    from lotf_cy.scoring import Score, evaluate
    from lotf_cy.simulation import simulate
    from lotf_cy.streaming import iter_tracks, reconstruct_files
else:

    def __getattr__(name: str) -> object:
        """Imports the rest on first use, so that reconstructing arrays starts quickly."""
        if name in _LATER:
            return import_module(f"lotf_cy.{name}")
        if name in __all__:
            for part in _LATER:
                module = import_module(f"lotf_cy.{part}")
                if hasattr(module, name):
                    return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module 'lotf_cy' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


_LATER = ("files", "scoring", "simulation", "streaming", "regression")

__all__ = [
    "Events",
    "Geometry",
    "GeometryWarning",
    "InputError",
    "Score",
    "Settings",
    "TrackComparison",
    "TrackFinder",
    "Tracks",
    "__version__",
    "as_events",
    "compare",
    "evaluate",
    "iter_events",
    "iter_tracks",
    "load_geometry",
    "read_events",
    "read_geometry",
    "read_metadata",
    "read_tracks",
    "reconstruct_files",
    "simulate",
    "write_events",
    "write_geometry",
    "write_tracks",
]
