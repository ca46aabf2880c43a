"""The paper's schematic of the connect and fitting phases, on its square grid of tubes."""

import numpy as np
import pytest

from lotf_cy import Events, Geometry, Settings, TrackFinder

COLUMNS, LAYERS = 10, 7

# (column, layer)
CONNECTED = [(1, 0), (2, 1), (2, 2), (3, 2), (4, 3)]
BEHIND = (4, 1)  # a neighbour against the track's direction
LEFT, RIGHT = (3, 4), (5, 4)  # neighbours ahead that do not touch each other


def grid():
    layer, column = np.divmod(np.arange(COLUMNS * LAYERS), COLUMNS)
    zero = np.zeros(len(layer))
    return Geometry(
        tube_id=np.arange(len(layer)),
        layer=layer,
        sector=zero,
        x=column,
        y=30 + layer,
        z=zero,
        dir_x=zero,
        dir_y=zero,
        dir_z=zero + 1,
        half_length=zero + 70,
    )


def longest_after_each_phase(places, arithmetic, **settings):
    ids = [layer * COLUMNS + column for column, layer in places]
    finder = TrackFinder(grid(), "paper", arithmetic, settings=Settings(**settings))
    longest = {}
    for phase, tracks in finder.trace(Events(ids, [0, len(ids)])).items():
        tubes = max(np.split(tracks.tube_id, tracks.offsets[1:-1]), key=len)
        longest[phase] = sorted((tube % COLUMNS, tube // COLUMNS) for tube in tubes.tolist())
    return longest


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
def test_connect_stops_at_the_fork_and_the_fit_takes_the_right_branch(arithmetic):
    track = longest_after_each_phase([*CONNECTED, BEHIND, LEFT, RIGHT], arithmetic)
    assert track["connect"] == sorted(CONNECTED)
    assert track["fitting"] == track["merging"] == sorted([*CONNECTED, RIGHT])


@pytest.mark.parametrize("arithmetic", ["float", "fixed"])
def test_the_mirror_image_takes_the_left_branch(arithmetic):
    def mirrored(places):
        return sorted((COLUMNS - 1 - column, layer) for column, layer in places)

    track = longest_after_each_phase(mirrored([*CONNECTED, BEHIND, LEFT, RIGHT]), arithmetic)
    assert track["fitting"] == mirrored([*CONNECTED, RIGHT])


def test_the_fit_takes_no_hit_beyond_its_cut():
    """The line through the anchors predicts column 4.83, a sixth of a cm from the right tube."""
    places = [*CONNECTED, BEHIND, LEFT, RIGHT]
    assert RIGHT in longest_after_each_phase(places, "float", max_distance=0.18)["fitting"]
    assert RIGHT not in longest_after_each_phase(places, "float", max_distance=0.15)["fitting"]
