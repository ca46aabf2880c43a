import pytest

from lotf_cy import TrackFinder
from lotf_cy.finder.track_finder import PRESETS


@pytest.fixture(params=PRESETS)
def preset(request):
    return request.param


@pytest.fixture(params=["float", "fixed"])
def arithmetic(request):
    return request.param


@pytest.fixture
def finder(preset, arithmetic):
    return TrackFinder(preset=preset, arithmetic=arithmetic)
