"""The share of the particles from the target that are measured."""

import json
import subprocess
import sys
from itertools import product

import pandas as pd
import pytest

import lotf_cy
from lotf_cy import TrackFinder, evaluate, evaluate_files
from lotf_cy.cli import main

EVENTS = 240
OPTIONS = ["--geometry", "panda-stt2", "--field", "2", "--set", "origin_size=0.1"]
SHARES = (
    *("measured_pct", "measured_with_theta_pct", "all_charge_right_pct", "all_charge_wrong_pct"),
    *("kaons_tagged_pct", "kaons_as_protons_pct", "pions_as_heavier_pct"),
)
ROUNDED = ("curvature_bias_pct", "hit_across_p68_um", "hit_z_p68_mm")  # from single precision


@pytest.fixture(scope="module")
def samples(data, tmp_path_factory):
    """The same Geant4 interactions one by one, four at a time, and in bursts at 2 MHz."""
    folder, source = tmp_path_factory.mktemp("measured"), data / "geant4" / "g4_3gev"
    for end in (".parquet", "_particles.parquet"):
        table = pd.read_parquet(f"{source}{end}", filters=[("event_id", "<", EVENTS)])
        table.to_parquet(folder / f"single{end}")
        event, turn = divmod(table.event_id, 4)
        ids = table.particle_id + 1_000_000 * turn * (table.particle_id >= 0)
        table.assign(event_id=event, particle_id=ids).to_parquet(folder / f"mixed{end}")
    bursts = [folder / "stream", f"{source}:{EVENTS}", "--rate", "2e6"]
    subprocess.run([sys.executable, data.parent / "readout.py", *bursts], check=True)
    return folder


@pytest.mark.parametrize(
    ("name", "preset"),
    [*product(["single", "mixed", "stream"], ["trigger", "refined"]), ("single", "precise")],
)
def test_as_the_referee_says(samples, referee, tmp_path, capsys, name, preset):
    hits, particles = samples / f"{name}.parquet", samples / f"{name}_particles.parquet"
    tracks, parameters = tmp_path / "t.parquet", tmp_path / "t_parameters.parquet"
    radii = ["--drift", "pandaroot-full"] if name == "stream" else []
    options = ["--preset", preset, "--with", "parameters", *OPTIONS, *radii]
    assert main(["reconstruct", str(hits), "-o", str(tracks), *options]) == 0
    assert main(["evaluate", str(hits), str(tracks), "--particles", str(particles), "--json"]) == 0
    ours = json.loads(capsys.readouterr().out)
    theirs = referee("referee_physics.py", samples / name, tracks, parameters)
    assert ours["simulated_from_target"] == theirs["from_target"] > ours["from_target"] > 300
    assert [ours[share] for share in SHARES] == [theirs[share] for share in SHARES]
    assert [ours[n] for n in ROUNDED] == pytest.approx([theirs[n] for n in ROUNDED], abs=0.0011)
    assert ours["measured"] > ours["measured_with_theta"] > 100

    chunked = evaluate_files(hits, tracks, particles=particles, chunk_hits=4000)
    assert chunked.as_dict(full=True).items() >= {n: ours[n] for n in (*SHARES, *ROUNDED)}.items()
    line = f"{ours['measured_pct']:.1f} +- {ours['errors']['measured_pct']:.1f} % of"
    assert f"measured          {line} {theirs['from_target']:,} from the target" in str(chunked)


def test_a_lost_particle_counts_and_paper_has_no_such_figure():
    events = lotf_cy.simulate(20, seed=3)
    tracks = TrackFinder(preset="trigger").reconstruct(events)
    whole = evaluate(events, tracks).as_dict(full=True)
    with pytest.warns(lotf_cy.InputWarning, match="the tracks lack"):
        none = evaluate(events, tracks.of_events([])).as_dict(full=True)
    assert none["simulated_from_target"] == whole["simulated_from_target"] > 20
    assert none["measured_pct"] == 0 < whole["measured_pct"]
    paper = evaluate(events, TrackFinder(preset="paper").reconstruct(events))
    assert "measured_pct" not in paper.as_dict(full=True) and "measured" not in str(paper)
