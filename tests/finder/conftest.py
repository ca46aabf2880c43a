import pytest

from lotf_cy import TrackFinder


@pytest.fixture(params=["paper", "refined", "precise"])
def preset(request):
    return request.param


@pytest.fixture(params=["float", "fixed"])
def arithmetic(request):
    return request.param


@pytest.fixture
def finder(preset, arithmetic):
    return TrackFinder(preset=preset, arithmetic=arithmetic)
