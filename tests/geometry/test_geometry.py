import pickle

import numpy as np
import pytest

from lotf_cy import Geometry, InputError, TrackFinder, load_geometry
from lotf_cy.geometry import COLUMNS, MAX_TUBES


def three_tubes(**changes):
    columns = dict.fromkeys(COLUMNS, (0, 0, 0))
    columns |= {"tube_id": [7, 3, 5], "x": [1, 2, 3], "dir_z": [1] * 3, "half_length": [9] * 3}
    return Geometry(**columns | changes)


def wires(columns):
    centre = np.array([columns[name] for name in "xyz"]).T
    direction = np.array([columns[f"dir_{name}"] for name in "xyz"]).T
    return centre, direction, direction * columns["half_length"][:, None]


def test_built_in_is_pandaroots(data):
    real = np.genfromtxt(data / "stt1_geometry.csv", delimiter=",", names=True)
    built = load_geometry("panda-stt1")
    for label in ("tube_id", "layer", "sector"):
        assert np.array_equal(built.columns[label], real[label])
    centre, direction, arm = wires(built.columns)
    real_centre, _, real_arm = wires(real)
    for side in (-1, 1):
        real_end = real_centre + side * real_arm
        assert np.linalg.norm(np.cross(real_end - centre, direction), axis=1).max() < 0.001
        assert np.linalg.norm(real_end - centre - side * arm, axis=1).max() < 0.05


def test_equality_is_by_content_and_survives_pickling():
    built = load_geometry()
    copy = pickle.loads(pickle.dumps(built))
    assert copy == built == Geometry(**built.columns, name="other") != three_tubes()
    assert (hash(copy), copy.name) == (hash(built), "panda-stt1")
    assert not copy.x.flags.writeable
    with pytest.raises(AttributeError):
        copy.x = copy.y


def test_columns_are_copied():
    x = np.array([1.0, 2.0, 3.0])
    geometry = three_tubes(x=x)
    x[0] = 9
    assert geometry.x[0] == 1


def test_directions_become_unit_and_forward_once():
    geometry = three_tubes(dir_x=[0, 5, 0], dir_z=[-1, -12, 1e300])
    assert geometry.dir_x == pytest.approx([0, -5 / 13, 0])
    assert geometry.dir_z == pytest.approx([1, 12 / 13, 1])
    assert list(geometry.skewed) == [False, True, False]
    assert Geometry(**geometry.columns) == geometry


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tube_id": [1, 2, 1]}, "tube_id is 1 in row 3.*repeated"),
        ({"tube_id": [1, -2, 3]}, "-2 in row 2.*whole number"),
        ({"tube_id": [1, 2**31, 3]}, "2147483648 in row 2"),
        ({"layer": [0, 0.5, 0]}, r"layer is 0.5 in row 2 \(tube 3\)"),
        ({"y": [0, 0, np.nan]}, "y is nan in row 3"),
        ({"x": [0, 0, 1001]}, "limit is 1000 cm"),
        ({"half_length": [1, 0, 1]}, "positive"),
        ({"dir_z": [1, 0, 1]}, "must not be zero"),
        ({"dir_x": [0, 1, 0]}, "along the beam"),
        ({"z": [0, 0]}, "z has 2 rows"),
        ({"z": ["a", "b", "c"]}, "column of numbers"),
        ({"z": [[0], [0, 0], [0]]}, "column of numbers"),
        (dict.fromkeys(COLUMNS, ()), "0 tubes"),
        (dict.fromkeys(COLUMNS, range(MAX_TUBES + 1)), "65,536 tubes"),
    ],
)
def test_bad_tables_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        three_tubes(**changes)


@pytest.mark.parametrize("first", [7, 2**31 - 1])
def test_rows_of(first):
    geometry = three_tubes(tube_id=[first, 3, 5])
    assert list(geometry.rows_of([5, first, 3, 5])) == [2, 0, 1, 2]
    assert len(geometry.rows_of([])) == 0
    for unknown in (-1, 0, 4, 2**40):
        with pytest.raises(InputError, match=f"tube id {unknown} is not in"):
            geometry.rows_of([3, unknown])


@pytest.mark.parametrize("wrong", ["panda-stt9", "", 3])
def test_unknown_geometry_is_refused(wrong):
    with pytest.raises(InputError, match="geometry"):
        load_geometry(wrong)


@pytest.mark.parametrize("name", ["panda-stt1", "panda-stt2"])
def test_the_graph_counts_the_layers_as_they_lie(name):
    """The first three of the newer geometry all begin at the bore."""
    finder = TrackFinder(name, "paper")
    layers = finder.geometry.layer[finder.geometry.rows_of(finder.graph.tube_id)]
    assert np.array_equal(finder.graph.layer, layers)
