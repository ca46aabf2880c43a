"""Merging's sieve saves kernel calls, and decides nothing: the kernels do."""

import pytest
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import Formats, Signal
from lotf_cy import Geometry, TrackFinder
from lotf_cy.firmware.recording import record

COARSE = Formats(step=Signal(7, 7, "AP_TRN_ZERO"), area=Signal(12, 12, "AP_TRN"))


def steeper(factor):
    """PANDA's tracker, with its skewed wires leaning further."""
    columns = dict(TrackFinder(preset="paper").geometry.columns)
    return Geometry(**columns | {name: columns[name] * factor for name in ("dir_x", "dir_y")})


@pytest.mark.parametrize(("lean", "formats"), [(1, Formats()), (1, COARSE), (4, Formats())])
def test_the_tracks_are_those_of_trying_every_pair(lean, formats, monkeypatch):
    events, geometry = lotf_cy.simulate(150, mix=4, seed=2), steeper(lean)
    sieved = TrackFinder(geometry, "paper", "fixed", formats=formats)
    tracks, calls = sieved.reconstruct(events), record(sieved, events).calls("merge_test")[0]
    monkeypatch.setattr("lotf_cy.core.detector.GRID_CELLS", 0)  # all tubes share one cell
    unsieved = TrackFinder(geometry, "paper", "fixed", formats=formats)
    assert_array_equal(tracks.tube_id, unsieved.reconstruct(events).tube_id)
    assert 0 < 2 * len(calls) < len(record(unsieved, events).calls("merge_test")[0])
