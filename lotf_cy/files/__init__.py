"""Reading and writing hits, tracks, parameters and geometries."""

from lotf_cy.files.formats import read_metadata
from lotf_cy.files.geometry import read_geometry, write_geometry
from lotf_cy.files.hits import iter_events, read_events, write_events
from lotf_cy.files.tracks import read_tracks, write_tracks

__all__ = [
    "iter_events",
    "read_events",
    "read_geometry",
    "read_metadata",
    "read_tracks",
    "write_events",
    "write_geometry",
    "write_tracks",
]
