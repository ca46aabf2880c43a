"""No bit of a track changes by accident. After a change on purpose, run `make golden`."""

import pytest

from lotf_cy import Settings, TrackFinder, read_events
from tests.golden.regenerate import FOLDER, GOLDEN


@pytest.mark.parametrize("golden", GOLDEN, ids=lambda golden: golden.name)
def test_the_tracks_are_the_golden_ones(golden):
    tracks = golden.reconstruct()
    assert len(tracks) > 300
    assert (change := golden.change(tracks)) is None, f"{change}\n{__doc__}"


def test_another_setting_would_be_noticed():
    finder = TrackFinder(preset="paper", settings=Settings(quadratic=True))
    change = GOLDEN[0].change(finder.reconstruct(read_events(FOLDER / "hits" / "events.parquet")))
    assert "FAIL" in change
