"""Calibration finds the flaws of a simulated detector, invents none, and writes all or nothing."""

import sys
from functools import cache

import numpy as np
import pytest
from matplotlib.image import imread

from bench.calibration import constant_errors, twisted
from lotf_cy import (
    DriftRelation,
    InputError,
    TrackFinder,
    calibrate,
    load_conditions,
    load_geometry,
    read_events,
    simulate,
    write_events,
)
from lotf_cy.cli import main
from lotf_cy.simulation import flawed_detector

GEOMETRY = load_geometry("panda-stt1")
CURL = 1.2e-4  # rad/cm


@cache
def flawed():
    """In a gas far slower than the finder expects, and behind long cables."""
    true = twisted(flawed_detector(GEOMETRY, 2), GEOMETRY, CURL)
    slow = DriftRelation(true.drift.radius, 1.6 * np.array(true.drift.time))
    true = true.replace(drift=slow, time_offset=true.time_offset + 90)
    events = simulate(500, seed=29, rate=1e5, mvd=True, conditions=true)
    return true, events, calibrate(events)


@pytest.fixture(scope="module")
def few_hits(tmp_path_factory):
    """Two files of isochrones, from a perfect detector."""
    paths = [tmp_path_factory.mktemp("hits") / f"{seed}.csv" for seed in (1, 2)]
    for seed, path in enumerate(paths):
        write_events(simulate(15, seed=seed), path)
    return [str(path) for path in paths]


def test_it_finds_the_flaws():
    true, _, found = flawed()
    errors, figures = constant_errors(true, found, GEOMETRY), found.details["calibration"]
    assert errors["drift_um"] < 15 and errors["missed"] <= 3 and errors["false"] <= 3
    assert errors["offsets_ns"] < 2.3 and errors["wires_um"] < 125  # of 2.5 and over 300
    assert abs(errors["common_time_ns"]) < 1
    assert figures["modes"]["curl"]["value"] == pytest.approx(CURL, rel=0.4)
    assert figures["time_offset_spread"] == pytest.approx(2.5, rel=0.3)
    widening = (found.resolution / true.resolution)[20:80]  # by what is left of the flaws
    assert widening.min() > 1 and widening.max() < 1.35
    assert figures["has_converged"] and figures["not_fixed"] == []
    assert "too few tracks" in figures["notes"][0]


@pytest.mark.filterwarnings("error::lotf_cy.InputWarning")
def test_few_tracks_converge_and_are_not_overfitted():
    events = flawed()[1]
    finder = TrackFinder(preset="precise", conditions=calibrate(events[:25]))
    tracks = finder.reconstruct_quietly(events[-60:], 1)[0]
    assert 0.6 < np.median((tracks.chi2 / tracks.ndf.clip(min=1))[tracks.ndf > 8]) < 1.4


def test_it_goes_on_from_earlier_conditions_and_keeps_their_flags():
    true, events, found = flawed()
    by_hand = np.arange(len(GEOMETRY)) == (~true.is_bad).argmax()
    finder = TrackFinder(preset="precise", conditions=true.replace(is_hot=true.is_hot | by_hand))
    again = calibrate(events[:150], finder=finder)
    errors, figures = constant_errors(true, again, GEOMETRY), again.details["calibration"]
    assert errors["offsets_ns"] < 0.5 and errors["wires_um"] < 30 and errors["missed"] == 0
    assert again.is_hot[by_hand].all() and "earlier conditions flag" in figures["notes"][-1]
    assert figures["passes"] < found.details["calibration"]["passes"]


def test_a_perfect_detector_stays_so_and_what_needs_the_mvd_is_named():
    found = calibrate(simulate(150, seed=29, rate=2e7))
    assert not found.is_bad.any() and found.time_offset.std() < 0.4
    assert np.hypot(found.shift_x, found.shift_y).mean() < 0.004
    assert {"turn", "shift_z", "common_time"} <= set(found.details["calibration"]["not_fixed"])


def test_it_works_without_a_field_or_a_target(data):
    finder = TrackFinder(preset="precise", settings={"field": 0, "use_origin": False})
    found = calibrate([read_events(data / "pandaroot" / "muon_digi.root")] * 3, finder=finder)
    assert {"shift_x", "shift_y", "turn"} <= set(found.details["calibration"]["not_fixed"])


def test_the_command_writes_conditions_and_a_report(few_hits, tmp_path, capsys):
    folder = tmp_path / "conditions"
    command = ["calibrate", *few_hits, "-o", str(folder)]
    assert main(command) == 0
    said, page = capsys.readouterr().err, (folder / "report.md").read_text("utf-8")
    for words in ("too few tracks", "came from isochrones", "the turn about the beam"):
        assert words in said and words in page
    assert "lotf: pass 1" in said and "in 30 events" in said
    pictures = sorted(folder.glob("*.png"))
    assert len(pictures) == 4
    assert all(f"({it.name})" in page and imread(it).std() > 0.05 for it in pictures)
    found = load_conditions(folder)
    assert found == calibrate(few_hits, threads=1) and not found.time_offset.any()

    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(["calibrate", str(folder / "tubes.csv"), "-o", str(folder), "--overwrite"]) == 2
    assert "also the input" in capsys.readouterr().err
    assert load_conditions(folder) == found and len([*folder.iterdir()]) == 8


@pytest.mark.parametrize(
    "rows",
    [
        "event_id,tube_id\n",
        "event_id,tube_id\n0,7\n0,8\n",
        "event_id,tube_id,time\n0,7,1\n0,90,5\n",
    ],
)
def test_with_no_usable_track_it_says_so_and_writes_nothing(rows, tmp_path, capsys):
    (hits := tmp_path / "hits.csv").write_text(rows)
    assert main(["calibrate", str(hits), "-o", str(tmp_path / "out")]) == 2
    assert "no usable track" in capsys.readouterr().err and [*tmp_path.iterdir()] == [hits]


def test_an_interruption_leaves_no_folder(few_hits, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("lotf_cy.calibration.report.write_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        calibrate(few_hits, tmp_path / "out")
    assert not [*tmp_path.iterdir()]


@pytest.mark.filterwarnings("ignore::lotf_cy.InputWarning")
def test_what_cannot_be_calibrated_is_refused(data, few_hits, monkeypatch):
    with pytest.raises(InputError, match="two geometries"):
        calibrate([data / "pandaroot" / f"{name}_digi.root" for name in ("ftf", "stt2")])
    with pytest.raises(InputError, match="nothing is calibrated"):
        calibrate(data / "faults" / "times_in_us.csv")
    with pytest.raises(InputError, match="'precise'"):
        calibrate(few_hits, finder=TrackFinder())
    monkeypatch.setitem(sys.modules, "scipy", None)
    with pytest.raises(InputError, match=r"pip install.*calibration"):
        calibrate(few_hits)
