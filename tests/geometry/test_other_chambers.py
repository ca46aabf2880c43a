"""Geometries other than PANDA's first need no settings."""

import numpy as np
import pytest
import uproot

import lotf_cy
from lotf_cy import (
    Events,
    Geometry,
    InputError,
    Settings,
    TrackFinder,
    evaluate,
    load_geometry,
    read_events,
)
from lotf_cy.cli import main
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.testing import CleanTrack
from lotf_cy.testing.odd_geometries import hexagonal


def cylinder(widths, start):
    """Rings of square cells, in groups of four that are axial or tilted either way."""
    columns, radius = [], start
    for layer, width in enumerate(widths):
        phi = np.linspace(0, 2 * np.pi, round(2 * np.pi * radius / width), endpoint=False)
        tilt, one = 0.05 * (0, 1, 0, -1)[layer // 4 % 4], np.ones(len(phi))
        wires = (
            radius * np.cos(phi),
            radius * np.sin(phi),
            0 * one,
            -tilt * np.sin(phi),
            tilt * np.cos(phi),
        )
        columns.append([layer * one, 0 * one, *wires, one, 3 * start * one])
        radius += width
    columns = np.hstack(columns)
    return Geometry(np.arange(columns.shape[1]), *columns)


def test_the_second_geometry_is_pandaroots(data):
    ours, theirs = load_geometry("panda-stt2"), load_geometry(data / "stt2_geometry.csv")
    for name, column in theirs.columns.items():
        assert ours.columns[name] == pytest.approx(column, abs=1e-6), name


@pytest.mark.parametrize("name", ["panda-stt1", "panda-stt2"])
def test_pandas_values_stay(name):
    assert TrackFinder(name).settings == Settings()


@pytest.mark.parametrize("preset", PRESETS)
def test_wide_cells_are_found_whole(data, preset):
    finder = TrackFinder(data / "faults/wide_cells_geometry.csv", preset)
    events = read_events(data / "faults/wide_cells.csv")
    score = evaluate(events, finder.reconstruct(events)).as_dict()
    assert score["whole"] == score["simulated"] == score["reconstructed"] == 20


@pytest.mark.parametrize(
    ("widths", "start"),
    [(np.linspace(1.2, 1.6, 28), 20), ([3.0] * 20, 60), ([0.4] * 20, 15)],
    ids=["widening", "wide", "narrow"],
)
def test_cells_of_any_width_give_whole_tracks_and_their_momenta(widths, start):
    geometry, random = cylinder(widths, start), np.random.default_rng(0)
    truth = [CleanTrack(1, 1.0, 0.3, phi, length=150) for phi in random.uniform(-3, 3, 40)]
    events = Events.concatenate(track.event(geometry) for track in truth).replace(event_id=None)
    for options in ({"preset": "paper"}, {"isochrones": True}):
        tracks = TrackFinder(geometry, **options).reconstruct(events)
        assert evaluate(events, tracks, geometry).as_dict()["whole"] >= 38
    assert np.median(abs(tracks.pt_mean - 1)) < 0.01
    assert np.median(abs(tracks.z - events.true_z[tracks.row])) < 0.5
    assert (
        np.median(
            np.hypot(tracks.x - events.true_x[tracks.row], tracks.y - events.true_y[tracks.row])
        )
        < 0.05
    )


def test_a_distance_that_is_set_holds_everywhere():
    geometry = cylinder(np.linspace(1.0, 1.9, 12), 20)
    derived = TrackFinder(geometry)
    distance = derived.settings.neighbour_distance + 0.01
    given = TrackFinder(geometry, settings=Settings(neighbour_distance=distance))
    assert len(given.graph.pairs) > 1.3 * len(derived.graph.pairs)


def test_printed_settings_give_the_same_graph(tmp_path):
    derived = TrackFinder(cylinder(np.linspace(1.0, 1.9, 12), 20))
    (tmp_path / "mine.toml").write_text(derived.settings.to_toml())
    again = TrackFinder(derived.geometry, settings=tmp_path / "mine.toml")
    assert np.array_equal(again.graph.pairs, derived.graph.pairs)


@pytest.mark.parametrize("slope", [0.0039, 0.0042, 0.0046])
def test_the_table_and_the_graph_agree_on_what_is_skewed(slope):
    columns = dict(cylinder([1.0] * 4, 20).columns)
    columns["dir_x"] = slope * columns["dir_z"]
    geometry = Geometry(**columns)
    assert np.count_nonzero(TrackFinder(geometry).graph.skew) == geometry.skewed.sum()


def test_tube_tables_take_a_tree_and_column_names(data, tmp_path, capsys):
    both = data / "faults/two_trees.root"
    assert len(load_geometry(both)) == 4542
    assert (
        main(
            [
                "reconstruct",
                str(both),
                "--tree=events",
                f"--geometry={both}",
                f"-o={tmp_path}/t.csv",
            ]
        )
        == 0
    )
    columns = load_geometry().columns
    with uproot.recreate(tmp_path / "two.root") as file:
        file["old"] = file["new"] = {name.replace("layer", "row"): v for name, v in columns.items()}
    command = ["geometry", str(tmp_path / "two.root"), f"-o={tmp_path}/tubes.csv"]
    for advised in ("--geometry-tree=new", "--geometry-column=layer=row"):
        assert main(command) == 2 and advised.partition("=")[0] in capsys.readouterr().err
        command.append(advised)
    assert main(command) == 0
    assert lotf_cy.read_geometry(tmp_path / "tubes.csv") == load_geometry()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_chamber_of_skewed_layers_alone(data, preset):
    folder = data / "faults" / "physics"
    events = read_events(folder / "all_stereo_hits.csv")
    finder = TrackFinder(folder / "all_stereo_geometry.csv", preset)
    assert evaluate(events, finder.reconstruct(events), finder.geometry).as_dict()["whole_pct"] > 96


def test_wires_that_cross_too_many_others_are_refused_for_that():
    geometry = hexagonal("steep", 3, 400, slope=0.4, half_length=500)
    with pytest.raises(InputError, match=r"over 255 neighbours; skewed wires move up to 371 cm"):
        TrackFinder(geometry)
