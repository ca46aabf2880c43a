"""The neighbour graph, limit tubes and virtual nodes, all derived from the wires."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lotf_cy import Geometry, InputError, Settings, TrackFinder
from lotf_cy.testing.odd_geometries import DISTINCT, STT, changed, hexagonal, relabelled


def graph_of(geometry, **settings):
    return TrackFinder(geometry, settings=Settings(**settings)).graph


def as_set(pairs):
    return {tuple(pair) for pair in np.sort(pairs, axis=1).tolist()}


def points_on_wires(geometry, rows, fractions):
    """Points from -1 to 1 along each wire: an array of (row, fraction, xyz)."""
    centre = np.column_stack([geometry.x, geometry.y, geometry.z])[rows, None]
    direction = np.column_stack([geometry.dir_x, geometry.dir_y, geometry.dir_z])[rows, None]
    return centre + direction * (geometry.half_length[rows, None] * fractions)[..., None]


def distance_to_wires(geometry, rows, points):
    centre, end = np.split(points_on_wires(geometry, rows, np.array([0, 1])), 2, axis=1)
    half = end - centre
    along = (((points - centre) * half).sum(-1) / (half**2).sum(-1)).clip(-1, 1)
    return np.linalg.norm(points - centre - along[..., None] * half, axis=-1)


def wire_distances(geometry, first, second):
    """By brute force, and so a little too large."""
    steps = np.linspace(-1, 1, 61)
    both_ways = [
        distance_to_wires(geometry, a, points_on_wires(geometry, b, steps))
        for a, b in ((first, second), (second, first))
    ]
    return np.min(both_ways, axis=(0, 2))


@pytest.mark.parametrize("table", [None, "stt1_geometry.csv"], ids=["built-in", "table"])
def test_the_graph_holds_all_of_pandaroots_pairs(data, table):
    theirs = as_set(np.loadtxt(data / "stt1_neighbours.csv", int, delimiter=",", skiprows=1))
    pairs = graph_of(STT if table is None else data / table).pairs
    assert len(theirs) == 22_500
    assert theirs <= as_set(pairs)
    assert len(as_set(pairs)) == len(pairs) < 1.15 * len(theirs)


@pytest.mark.parametrize("reach", [1.1, 1.47, 2.5])
@pytest.mark.parametrize("slope", [0, 0.05])
def test_neighbours_are_the_wires_within_reach(reach, slope):
    geometry = hexagonal("block", 7, 12, slope=slope)
    candidates = np.column_stack(np.triu_indices(len(geometry), 1))
    distance = wire_distances(geometry, *candidates.T)
    pairs = as_set(graph_of(geometry, neighbour_distance=reach).pairs)
    assert as_set(candidates[distance < reach]) <= pairs
    assert pairs <= as_set(candidates[distance < reach + 0.01])


def test_wires_that_end_before_they_meet_are_no_neighbours():
    row = hexagonal("row", 1, 3, half_length=10)
    assert as_set(graph_of(changed(row, "staggered", z=[0, 20.5, 50])).pairs) == {(0, 1)}


def test_only_skewed_tubes_are_linked_across_sectors_and_none_across_the_pipe():
    linked = as_set(graph_of(STT).pairs)
    links = linked - as_set(graph_of(STT, sector_link_distance=0).pairs)
    a, b = STT.rows_of(sorted(links)).T
    assert len(a) > 0
    assert (STT.skewed[a] & STT.skewed[b] & (STT.sector[a] != STT.sector[b])).all()
    assert (abs(STT.layer[a] - STT.layer[b]) <= 1).all()
    assert (wire_distances(STT, a, b) < 3.51).all()
    a, b = STT.rows_of(sorted(linked)).T
    assert (STT.x[a] * STT.x[b] > 0).all()


def test_the_limit_tubes_of_a_block_are_its_rim():
    layer, place = np.divmod(np.arange(6 * 9), 9)
    rim = np.flatnonzero(np.isin(layer, (0, 5)) | np.isin(place, (0, 8)))
    assert sorted(graph_of(hexagonal("block", 6, 9)).limit_tubes) == list(rim)


def test_the_limit_tubes_of_the_tracker_hold_its_inner_and_outer_layers():
    limit = np.isin(STT.tube_id, graph_of(STT).limit_tubes)
    assert limit[np.isin(STT.layer, (0, 25))].all()
    assert limit.mean() < 0.12


def test_virtual_nodes_lie_midway_between_wires_of_different_skew():
    graph = graph_of(STT)
    a, b = STT.rows_of(graph.virtual_pairs).T
    layers = as_set(np.column_stack([STT.layer[a], STT.layer[b]]))
    assert layers == {(7, 8), (9, 10), (11, 12), (13, 14), (15, 16)}
    assert as_set(graph.virtual_pairs) <= as_set(graph.pairs)
    half = wire_distances(STT, a, b) / 2
    for rows in (a, b):
        distance = distance_to_wires(STT, rows, graph.virtual_nodes[:, None])
        assert_allclose(distance[:, 0], half, atol=0.01)


@pytest.mark.parametrize("geometry", [STT, *DISTINCT], ids=lambda geometry: geometry.name)
def test_labels_do_not_change_the_graph(geometry):
    other, ids = relabelled(geometry, 1, sparse=True)
    graph, relabelled_graph = graph_of(geometry), graph_of(other)
    for name in ("pairs", "limit_tubes", "virtual_pairs"):
        expected = ids[geometry.rows_of(getattr(graph, name))]
        assert np.array_equal(getattr(relabelled_graph, name), expected)
    assert np.array_equal(relabelled_graph.virtual_nodes, graph.virtual_nodes)


def test_writing_to_a_graphs_arrays_does_not_change_it():
    graph = graph_of(STT)
    for name in ("pairs", "limit_tubes", "virtual_pairs", "virtual_nodes"):
        array = getattr(graph, name)
        assert not array.flags.writeable or not np.shares_memory(array, getattr(graph, name))


def test_a_geometry_in_metres_is_refused():
    lengths = {name: STT.columns[name] / 100 for name in ("x", "y", "z", "half_length")}
    with pytest.raises(InputError, match=r"in metres: .* lengths must be in cm"):
        TrackFinder(Geometry(**STT.columns | lengths, name="in metres"))
