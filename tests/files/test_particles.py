"""The table of particles, the deposits and the material, in and out of files."""

import numpy as np
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import Events, InputError, InputWarning, TrackFinder, Tracks, read_particles, simulate
from lotf_cy.data.columns import same_columns
from lotf_cy.files.particles import charge_of
from lotf_cy.testing import CleanTrack

SLAB = {
    **{"r_from": [5.0], "r_to": [6.0], "z_from": [-np.inf], "z_to": [np.inf]},
    **{"half_width": [np.inf], "density": [2.0], "radiation_length": [40.0]},
}


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_the_command_writes_each_particle_with_a_hit(lotf, tmp_path, ending):
    hits, particles = tmp_path / f"hits.{ending}", tmp_path / f"particles.{ending}"
    options = ["--events", 300, "--mix", 2, "--noise", 3, "--inefficiency", 0.2]
    assert lotf("simulate", *options, "-o", hits, "--particles", particles)[0] == 0
    table, events = read_particles(particles), lotf_cy.read_events(hits).to_pandas()
    assert same_columns(table, simulate(300, mix=2, noise=3, inefficiency=0.2).particles)
    pairs = events[events.particle_id >= 0].groupby(["event_id", "particle_id"]).size().index
    assert list(pairs) == list(zip(table["event_id"], table["particle_id"], strict=True))
    assert np.array_equal(charge_of(table["pdg"]), table["charge"])


def test_charges_follow_from_the_codes():
    codes = {11: -1, -13: 1, 22: 0, 211: 1, -321: -1, 310: 0, 411: 1, 521: 1, 2212: 1, 2112: 0}
    codes |= {3112: -1, 2224: 2, -3334: 1, 1000010020: 1, 1000020040: 2}
    assert charge_of(np.array(list(codes))).tolist() == list(codes.values())


@pytest.mark.parametrize(("run", "name"), [("stt2", "stt2_15gev"), ("lambda", "stt1_lambda")])
def test_truth_reads_mc_track(data, run, name):
    digi, sim = (data / "pandaroot" / f"{run}_{kind}.root" for kind in ("digi", "sim"))
    events = lotf_cy.read_events(digi, truth=sim)
    expected = pd.read_csv(data / f"{name}_particles.csv")
    ours = events.particles | {"charge": np.sign(events.particles["charge"])}  # one is an alpha
    for column in expected:
        assert ours[column] == pytest.approx(expected[column], rel=1e-4, abs=1e-6)
    assert 3e6 < np.median(events.deposit) < 6e7


def test_mothers_are_read_from_mc_track(data):
    table = pd.DataFrame(dict(read_particles(data / "pandaroot" / "lambda_sim.root")))
    own = table[table.event_id == 1].set_index("particle_id")[["pdg", "mother_id", "mother_pdg"]]
    assert own.loc[6].tolist() == [-211, 2, 3122]  # the generator made this decay
    assert ((table.pdg == 13) & (table.mother_pdg == -211)).any()  # and Geant this one


@pytest.mark.parametrize("options", [{"mix": 7, "noise": 2}, {"rate": 2e7, "mvd": True}])
def test_the_daughters_of_a_simulated_decay_give_their_mother(options):
    table = pd.DataFrame(dict(simulate(600, **options).particles))
    keys = ["event_id", "mother_id"]
    pions = table[(table.mother_pdg == 310) & (table.pdg.abs() == 211)]
    pions = pions.assign(energy=np.sqrt(0.1396**2 + pions.px**2 + pions.py**2 + pions.pz**2))
    pairs = pions[pions.groupby(keys).pdg.transform("size") > 1].groupby(keys).sum()
    masses = np.sqrt(pairs.energy**2 - pairs.px**2 - pairs.py**2 - pairs.pz**2)
    assert np.isclose(masses, 0.4976).sum() >= 10 and np.isclose(masses, 0.4976).mean() > 0.8
    assert (table.groupby(keys).mother_pdg.nunique() == 1).all()
    listed = table.merge(table, left_on=keys, right_on=["event_id", "particle_id"])
    crossed = table.mother_id.between(0, 999_999).sum()  # dead time takes all hits of a few
    assert crossed >= len(listed) > max(50, 0.95 * crossed)
    assert (listed.mother_pdg_x == listed.pdg_y).all()
    primaries = table[table.mother_id == -1]
    assert (primaries.mother_pdg == 0).all() and np.hypot(primaries.x, primaries.z).max() < 0.6


def test_mothers_may_be_left_out_or_empty(tmp_path):
    events = simulate(20)
    table = pd.DataFrame(dict(events.particles))
    table.loc[table.mother_id < 0, ["mother_id", "mother_pdg"]] = np.nan
    table.to_parquet(tmp_path / "particles.parquet")
    assert same_columns(read_particles(tmp_path / "particles.parquet"), events.particles)
    assert same_columns(events.replace(particles=table).particles, events.particles)
    bare = table.drop(columns=["mother_id", "mother_pdg"]).assign(event_id=table.event_id + 20)
    later = events.replace(event_id=events.event_id + 20, particles=bare)
    assert "mother_id" not in Events.concatenate([events, later]).particles


def test_trackml_particles_and_deposits(tmp_path):
    tables = {
        "hits": {"hit_id": [1], "volume_id": [9], "module_id": [30]},
        "cells": {"hit_id": [1], "isochrone": [0.25], "depcharge": [4e6]},
        "particles": {"particle_id": [7], "q": [-1], "pdgcode": [13], "vx": [1], "vy": [2]},
    }
    tables["particles"] |= {"vz": [3], "px": [4], "py": [5], "pz": [6]}
    for kind, table in tables.items():
        pd.DataFrame(table).to_csv(tmp_path / f"event0000000005-{kind}.csv")
    events = lotf_cy.read_events(tmp_path)
    assert [column[0] for column in events.particles.values()] == [5, 7, 13, -1, 1, 2, 3, 4, 5, 6]
    assert events.deposit.tolist() == [4e6]
    (tmp_path / "event0000000005-particles.csv").write_text("particle_id,q\n7,1\n")
    with pytest.warns(InputWarning, match="particles are left out.*no column"):
        assert lotf_cy.read_events(tmp_path) == events


def test_particles_go_with_their_events_as_long_as_the_ids_hold():
    events = simulate(6)
    assert Events.concatenate([events[:2], events[4:]]).particles is events.particles
    assert events.replace(event_id=events.event_id + 1).particles is None
    assert Events.concatenate([events, simulate(3, seed=1)]).particles is None
    twice = {name: np.tile(column, 2) for name, column in events.particles.items()}
    with pytest.raises(InputError, match="particle 0 of event 0 is listed twice"):
        events.replace(particles=twice)


def test_particles_of_other_events_are_noticed():
    events = simulate(20)
    with pytest.warns(InputWarning, match="not in the table of particles"):
        lotf_cy.evaluate(events, TrackFinder().reconstruct(events), particles=simulate(3).particles)


def test_evaluate_reports_and_draws_the_parameters(lotf, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lotf("simulate", "--events", 80, "-o", "h.csv", "--particles", "truth.csv")
    lotf("reconstruct", "h.csv", "-o", "t.csv", "--parameters", "p.csv", "--preset", "precise")
    arguments = ["evaluate", "h.csv", "t.csv", "--particles", "truth.csv"]
    assert "needs --parameters" in lotf(*arguments)[1][0]
    assert lotf(*arguments, "--parameters", "p.csv", "--plot", "scores.svg") == (0, [])
    assert "true theta (degrees)" in (tmp_path / "scores.svg").read_text()
    tracks = lotf_cy.read_tracks("t.csv", "p.csv")
    events = lotf_cy.read_events("h.csv")
    direct = TrackFinder(preset="precise").reconstruct(events)
    assert same_columns(tracks.parameters, direct.parameters)
    text = str(lotf_cy.evaluate(events, tracks, particles=read_particles("truth.csv")))
    assert "pT 0.20-0.35" in text and "theta 45-90" in text


def test_tracks_with_fewer_parameters_join_the_others():
    events = simulate(3)
    plain, precise = (TrackFinder(preset=p).reconstruct(events) for p in ("refined", "precise"))
    matrices = Tracks.concatenate([plain, precise]).covariance()
    assert np.isnan(matrices[: len(plain)]).all()
    assert np.array_equal(matrices[len(plain) :], precise.covariance(), equal_nan=True)
    with pytest.raises(InputError, match="no covariance"):
        plain.covariance()


def test_deposits_in_another_unit_are_noticed():
    events = simulate(5)
    in_kev = events.replace(deposit=events.deposit / 1e6)
    with pytest.warns(InputWarning, match="mip_deposit"):
        TrackFinder(preset="precise").reconstruct(in_kev)
    finder = TrackFinder(preset="precise", settings=lotf_cy.Settings(mip_deposit=5.2))
    expected = TrackFinder(preset="precise").reconstruct(events).mass
    assert np.array_equal(finder.reconstruct(in_kev).mass, expected, equal_nan=True)


@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_a_slab_of_material_takes_its_energy(tmp_path, preset):
    pd.DataFrame(SLAB).to_csv(tmp_path / "slab.csv")
    finder = TrackFinder(preset=preset, isochrones=True, material=tmp_path / "slab.csv")
    tracks = finder.reconstruct(CleanTrack(1, 0.5, 0.0, 0.2).event())
    assert tracks.pt[0] - 0.5 == pytest.approx(0.0037, abs=0.0006)  # 1.8 MeV for each g/cm2
    assert lotf_cy.load_material(finder.describe()["material"]) == finder.material


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"r_to": [4.0]}, "volume 1: r_from"),
        ({"z_to": [np.nan]}, "volume 1: a value is NaN"),
        ({"density": [2000.0]}, "density must lie"),
        ({"radiation_length": [0.0]}, "radiation_length must lie"),
        ({"half_width": [0.0]}, "half_width must"),
    ],
)
def test_bad_material_is_refused(tmp_path, hits_csv, refusal, change, cause):
    pd.DataFrame(SLAB | change).to_csv(tmp_path / "slab.csv")
    assert cause in refusal(hits_csv, "--material", tmp_path / "slab.csv")


def test_the_finder_takes_the_material_that_simulated_hits_record():
    events = simulate(3, material="tracker")
    assert TrackFinder().suited_to(events).material.name == "tracker"
    assert TrackFinder(material="full").suited_to(events).material.name == "full"
