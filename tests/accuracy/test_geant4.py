"""The fit of `precise` on Geant4 events that its material and its weights were not fitted to."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from lotf_cy import TrackFinder, TrackFitter, evaluate, read_events, read_particles, write_tracks

SETTINGS = {"field": 2, "origin_size": 0.1}
PRECISE = TrackFinder("panda-stt2", "precise", settings=SETTINGS)


@cache
def sample(data, name, events):
    stem = data / "geant4" / name
    hits = read_events(f"{stem}.parquet", mvd=f"{stem}_mvd.parquet")[slice(*events)]
    return hits, PRECISE.reconstruct(hits), read_particles(f"{stem}_particles.parquet")


def from_target(events, tracks, particles):
    """Each such particle's kind and momentum, and the pull of its track's pT."""
    table = pd.DataFrame(evaluate(events, tracks, particles=particles).vertices)
    table = table[table.from_target]
    return table.assign(pull=table.pt_pull, kind=table.pdg.abs(), p=np.hypot(table.pt, table.pz))


def test_momenta_and_their_errors(data):
    events, tracks, particles = sample(data, "g4_3gev", (0, 2500))
    got = evaluate(events, tracks, particles=particles).as_dict(full=True)
    assert got["pt_p68_pct"] <= 2.0 and abs(got["pt_bias_pct"]) <= 0.15
    assert all(0.9 <= got[f"{name}_pull_width"] <= 1.1 for name in ("pt", "phi", "theta"))


def test_the_errors_of_slow_protons(data):
    table = from_target(*sample(data, "g4_3gev", (0, 2500)))
    pulls = table.pull[(table.kind == 2212) & (table.p < 0.6)].dropna()
    assert len(pulls) > 80 and 0.8 < np.ptp(np.percentile(pulls, [16, 84])) / 2 < 1.4


def test_the_errors_of_electrons(data):
    events, tracks, particles = sample(data, "g4_emc", (1700, 2000))
    fitter = TrackFitter.like(PRECISE, mass="electron")
    table = from_target(events, fitter.fit(events, tracks), particles)
    pulls = table.pull[table.kind == 11].dropna()
    assert len(pulls) > 200 and (abs(pulls) > 3).mean() < 0.1 and abs(np.median(pulls)) < 0.4


def test_species_and_charges(data, referee, tmp_path):
    events, tracks, _ = sample(data, "g4_3gev", (0, 2500))
    for ending in ("", "_particles"):
        table = pd.read_parquet(data / "geant4" / f"g4_3gev{ending}.parquet")
        table[table.event_id.isin(events.event_id)].to_parquet(tmp_path / f"part{ending}.parquet")
    files = [tmp_path / "t.parquet", tmp_path / "p.parquet"]
    write_tracks(tracks, *files)
    got = referee("referee_physics.py", tmp_path / "part", *files)
    assert got["kaons_tagged_pct"] >= 62 and got["pions_as_heavier_pct"] <= 0.4
    assert got["all_charge_wrong_pct"] <= 2.5 and got["all_charge_right_pct"] >= 90.8


@pytest.mark.parametrize(("name", "code"), [("pion", 211), ("kaon", 321), ("proton", 2212)])
def test_the_probabilities_come_true(data, name, code):
    events, tracks, particles = sample(data, "g4_3gev", (0, 2500))
    table = from_target(events, tracks, particles)
    likely = tracks.parameters[f"pid_{name}"][table.track] > 0.8
    assert likely.sum() > 20 and (table.kind[likely] == code).mean() > 0.8
