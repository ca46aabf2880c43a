"""The geometry, field and drift relation: given, told by the input, or said to be assumed."""

import json
import os
import pickle

import numpy as np
import pytest
import uproot

import lotf_cy
from lotf_cy import (
    DriftRelation,
    InputError,
    InputWarning,
    Settings,
    TrackFinder,
    evaluate,
    read_events,
    read_tracks,
    simulate,
)
from lotf_cy.cli import main
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS
from lotf_cy.testing import CleanTrack


@pytest.fixture
def printed(capsys):
    def run(*arguments):
        assert main([*map(str, arguments)]) == 0
        return capsys.readouterr()

    return run


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_simulated_files_give_right_momenta_with_no_flag(printed, tmp_path, ending):
    hits, tracks, parameters = (tmp_path / f"{name}.{ending}" for name in "htp")
    printed("simulate", "--events", 60, "--beam", 1.5, "-o", hits)
    for options, field, right in [
        ([], "1 T (from the hits)", True),
        (["--field", 2], "2 T (given)", False),
    ]:
        assert (
            field
            in printed("reconstruct", hits, "-o", tracks, "--parameters", parameters, *options).err
        )
        out, err = printed("evaluate", hits, tracks, "--parameters", parameters, "--json")
        assert (json.loads(out)["pt_error_p68_pct"] < 15) == right == ("--field 1" not in err)


def test_python_follows_the_field_of_the_events_unless_it_is_given():
    events = simulate(30, beam=1.5)
    tracks = TrackFinder(settings=Settings(merge_angle=110)).reconstruct(events)
    assert tracks == TrackFinder(settings=Settings(field=1)).reconstruct(events)
    assert tracks == pickle.loads(pickle.dumps(TrackFinder())).reconstruct(events[:])
    assert tracks.metadata["settings"]["field"] == 1
    doubled = TrackFinder(settings=Settings(field=2)).reconstruct(events)
    np.testing.assert_allclose(np.nanmedian(doubled.pt_mean / tracks.pt_mean), 2)
    with pytest.warns(InputWarning, match=r"field of 1 T.*made with 2 T"):
        assert evaluate(events, doubled).true_field == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("ending", ["csv", "root"])
def test_evaluate_names_the_field_of_a_real_file(data, printed, tmp_path, ending):
    digi, tracks = data / "pandaroot" / "ftf_digi.root", tmp_path / f"tracks.{ending}"
    assert "field 2 T (assumed; --field" in printed("reconstruct", digi, "-o", tracks).err
    err = printed("evaluate", digi, tracks, "--truth", digi.with_name("ftf_sim.root")).err
    assert "field of 1 T" in err and "--field 1" in err


@pytest.mark.parametrize(("name", "field"), [("ftf", 1.005), ("stt2", 2.006), ("muon", 0)])
def test_the_true_field_of_real_files(data, name, field):
    events = read_events(data / "pandaroot" / f"{name}_sim.root")
    score = evaluate(events, TrackFinder(preset="paper").reconstruct(events))
    assert score.true_field == pytest.approx(field, abs=0.04)


def test_one_csv_cannot_have_two_fields(tmp_path):
    runs = [simulate(2, beam=1.5), simulate(2).replace(event_id=[2, 3])]
    lotf_cy.write_events(runs, tmp_path / "both.csv")
    with pytest.raises(InputError, match="field_tesla is 1 and 2"):
        read_events(tmp_path / "both.csv")


def test_settings_are_set_and_printed(printed, refusal, hits_csv, tmp_path):
    (tmp_path / "a.toml").write_text("merge_angle = 120\nanchor_tubes = 2")
    options = (
        "--config",
        tmp_path / "a.toml",
        "--set",
        "merge_angle=130",
        "--set",
        "quadratic=True",
    )
    text = printed("settings", *options, "--field", -1).out
    (tmp_path / "b.toml").write_text(text)
    loaded = Settings.load(tmp_path / "b.toml")
    assert loaded == Settings(merge_angle=130, anchor_tubes=2, quadratic=True, field=-1)
    assert "tube_radius" in loaded.assumed and "field" not in loaded.assumed
    assert "field 2 T (from the hits)" in printed("settings", hits_csv).out
    (tmp_path / "c.toml").write_text(Settings().to_toml().replace("field = 2.0", "field = 1.0"))
    assert "field" not in Settings.load(tmp_path / "c.toml").assumed
    for wrong, cause in [
        ("angle=3", "unknown setting"),
        ("field=high", "must be a number"),
        ("field", "NAME=VALUE"),
    ]:
        assert cause in refusal(hits_csv, "--set", wrong)
    assert "two values" in refusal(hits_csv, "--set", "field=1", "--field", 2)


def test_the_second_geometry_is_picked_by_the_tube_positions(data, printed, refusal, tmp_path):
    digi, truth = data / "pandaroot" / "stt2_digi.root", data / "pandaroot" / "stt2_sim.root"
    assert "note: geometry panda-stt2" in printed("reconstruct", digi, "-o", tmp_path / "a.csv").err
    printed("reconstruct", digi, "-o", tmp_path / "b.csv", "--geometry", data / "stt2_geometry.csv")
    assert lotf_cy.compare(tmp_path / "a.csv", tmp_path / "b.csv").same > 100
    assert lotf_cy.compare(tmp_path / "a.csv", tmp_path / "b.csv")
    out, err = printed("evaluate", digi, tmp_path / "a.csv", "--truth", truth, "--json")
    assert json.loads(out)["found_pct"] > 92 and not err
    assert "they fit panda-stt2" in refusal(digi, "--geometry", "panda-stt1")


def test_a_simulation_file_alone_is_ideal_hits_and_its_own_truth(data, printed, tmp_path):
    sim = data / "pandaroot" / "stt2_sim.root"
    assert "ideal" in printed("reconstruct", sim, "-o", tmp_path / "t.csv", "--isochrones").err
    for truth in ([], ["--truth", sim]):
        assert (
            json.loads(printed("evaluate", sim, tmp_path / "t.csv", "--json", *truth).out)[
                "found_pct"
            ]
            >= 92
        )
    ideal, measured = read_events(sim), read_events(sim.with_name("stt2_digi.root"))
    assert np.median(abs(ideal.isochrone - measured.isochrone)) < 0.015


def test_evaluate_and_plot_use_the_geometry_that_tracks_record(printed, lotf, tmp_path):
    stt2 = lotf_cy.load_geometry("panda-stt2")
    mine = lotf_cy.Geometry(**stt2.columns | {"tube_id": stt2.tube_id + 10_000})
    hits, tubes, tracks = (tmp_path / name for name in ("hits.csv", "tubes.csv", "tracks.root"))
    lotf_cy.write_geometry(mine, tubes)
    lotf_cy.write_events(simulate(30, geometry=mine), hits)
    printed("reconstruct", hits, "-o", tracks, "--geometry", tubes)
    assert json.loads(printed("evaluate", hits, tracks, "--json").out)["found_pct"] > 85
    printed("plot", hits, tracks, "--event", 1, "-o", tmp_path / "event.png")
    lotf_cy.write_geometry(stt2, tubes)
    status, lines = lotf("evaluate", hits, tracks)
    assert status == 2 and "tubes.csv" in lines[0] and "--geometry" in lines[0]


@pytest.mark.parametrize("name", ["2017", "full"])
def test_the_built_in_relations_are_pandaroots(data, name):
    table = lotf_cy.load_drift(data / f"drift_{name}.csv")
    assert DRIFT_RELATIONS[f"pandaroot-{name}"].time_at(table.radius) == pytest.approx(
        table.time, abs=1
    )


def test_the_right_relation_gives_t0(data):
    events = read_events(data / "stt1_20mhz_bursts_full.csv")
    tracks = TrackFinder(drift=data / "drift_full.csv").reconstruct(events)
    assert evaluate(events, tracks).as_dict(full=True)["t0_within_10ns_pct"] >= 85


def test_times_beside_isochrones_choose_the_relation(data, tmp_path):
    assert (
        read_events(data / "pandaroot" / "lambda_digi.root").metadata["drift"] == "pandaroot-2017"
    )
    events = simulate(40, mix=2)
    for name, relation in DRIFT_RELATIONS.items():
        time = 50 * events.particle_id + 1.5 + relation.time_at(events.isochrone)
        lotf_cy.write_events(events.replace(time=time), tmp_path / "hits.csv")
        (tracks,) = lotf_cy.iter_tracks(TrackFinder(), tmp_path / "hits.csv")
        assert tracks.metadata["drift"] == name


@pytest.mark.filterwarnings("error")
def test_a_slow_gas_is_simulated_recorded_and_reconstructed(printed, tmp_path):
    (tmp_path / "gas.csv").write_text("radius [cm];time [ns]\n0;0\n0,2;150\n0,5;600\n")
    printed(
        "simulate",
        "--events",
        150,
        "--rate",
        2e6,
        "--drift",
        tmp_path / "gas.csv",
        "-o",
        tmp_path / "h.root",
    )
    (tmp_path / "gas.csv").unlink()
    events = read_events(tmp_path / "h.root")
    tracks = TrackFinder().reconstruct(events)
    assert tracks.metadata["settings"]["drift_window"] > 600
    score = evaluate(events, tracks).as_dict(full=True)
    assert (
        score["whole_pct"] > 80
        and np.nanmedian(abs(evaluate(events, tracks).particles["t0_error"])) < 15
    )


@pytest.mark.parametrize(
    ("radius", "time", "cause"),
    [
        ([0], [0], "from 2"),
        ([0, 0.5], [0], "equally long"),
        ([0, 0.5], [0, np.nan], "point 2"),
        ([0, 0.2, 0.5], [0, 300, 200], "longer time"),
        ([0, 5], [0, 200], "cannot be in cm"),
        ([0, 0.5], [0, 0.2], "cannot be in ns"),
    ],
)
def test_a_bad_relation_is_refused(radius, time, cause):
    with pytest.raises(InputError, match=cause):
        DriftRelation(radius, time)


def test_a_file_name_that_is_not_utf8_is_drawn(events, printed, tmp_path):
    hits = tmp_path / os.fsdecode(b"m\xfcon.csv")
    lotf_cy.write_events(events, hits)
    printed("plot", hits, "--event", events.event_id[2], "-o", tmp_path / "event.png")
    assert (tmp_path / "event.png").stat().st_size


def test_urls_and_long_lists_of_trees(refusal, hits_csv, tmp_path):
    assert "URLs are not read" in refusal("root://eos.example//data/run_digi.root")
    assert "URLs are not read" in refusal(hits_csv, "--geometry", "https://example.org/tubes.csv")
    with uproot.recreate(tmp_path / "many.root") as file:
        for number in range(30):
            file.mktree(f"tree{number}", {"tube_id": np.int32})
    assert "tree19 and 10 more" in refusal(tmp_path / "many.root")


def test_a_folder_of_parquet_files_is_one_table(finder, events, tmp_path):
    (tmp_path / "hits").mkdir()
    for part in range(0, len(events), 4):
        lotf_cy.write_events(events[part : part + 4], tmp_path / "hits" / f"part.{part}.parquet")
    (tmp_path / "hits" / "_SUCCESS").touch()
    assert read_events(tmp_path / "hits") == events
    lotf_cy.reconstruct_files(
        finder, tmp_path / "hits", tmp_path / "t.root", rows=True, chunk_hits=300
    )
    assert read_tracks(tmp_path / "t.root").row.tolist() == finder.reconstruct(events).row.tolist()


def test_by_event_has_an_entry_for_each_event_and_every_row_of_a_tube(
    finder, events, printed, tmp_path
):
    lotf_cy.write_events(events, tmp_path / "hits.root")
    for name, *options in [("flat.root",), ("back.root", "--by-event", "--chunk-hits", 500)]:
        printed("reconstruct", tmp_path / "hits.root", "-o", tmp_path / name, *options)
    with uproot.open(tmp_path / "back.root") as file:
        assert file["TrackML"]["ml_hit_id"].title == "ml_hit_id[nml]/I"
        entries = file["TrackML"].arrays(["nml", "ml_hit_id", "ml_track_id"]).tolist()
    assert len(entries) == len(events)
    for index, entry in enumerate(entries):
        tubes, table = events[index].tube_id, finder.reconstruct(events[index]).to_table()
        expected = {
            (track, row + 1)
            for track, tube in zip(table["track_id"], table["tube_id"], strict=True)
            for row in np.flatnonzero(tubes == tube)
        }
        assert set(zip(entry["ml_track_id"], entry["ml_hit_id"], strict=True)) == expected
        assert entry["nml"] == len(expected)
    flat, back = (
        evaluate(events, read_tracks(tmp_path / name)).as_dict()
        for name in ("flat.root", "back.root")
    )
    assert flat == back


def test_by_event_keeps_the_firings_of_a_tube_apart(lotf, refusal, tmp_path):
    track = CleanTrack(1, 0.5, 0.2, 0.1).event(timed=True)
    time = np.add.outer([0, 5, 1000], track.time).ravel()
    lotf_cy.write_events(
        lotf_cy.Events(np.tile(track.tube_id, 3), [0, len(time)], time=time), tmp_path / "h.csv"
    )
    lotf("reconstruct", tmp_path / "h.csv", "-o", tmp_path / "t.root", "--by-event")
    assert read_tracks(tmp_path / "t.root").n_hits.tolist() == [2 * track.n_hits, track.n_hits]
    assert ".root" in refusal(tmp_path / "h.csv", "--by-event")
