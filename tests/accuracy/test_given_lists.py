"""Floors for the fit of given lists, on the first Geant4 events at 15 GeV/c."""

import numpy as np
import pandas as pd
import pytest

from lotf_cy import TrackFinder, TrackFitter, read_events
from lotf_cy.cli import main

EVENTS = 400
OPTIONS = ["--geometry", "panda-stt2", "--field", "2", "--set", "origin_size=0.1"]


@pytest.fixture(scope="module")
def sample(data, tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("lists"), data / "geant4" / "g4_15gev"
    for name, end in (("hits", ""), ("particles", "_particles")):
        table = pd.read_parquet(f"{source}{end}.parquet", filters=[("event_id", "<", EVENTS)])
        table.to_parquet(folder / f"{name}.parquet")
    return folder / "hits.parquet", folder / "particles.parquet"


def test_true_lists_by_the_referee(sample, referee, tmp_path):
    hits, particles = sample
    lists, tracks, parameters = (tmp_path / f"{name}.csv" for name in ("lists", "t", "p"))
    true = pd.read_parquet(hits, columns=["event_id", "particle_id", "tube_id"])
    true = true[true.particle_id >= 0].rename(columns={"particle_id": "track_id"})
    true.sample(frac=1, random_state=0).to_csv(lists, index=False)
    files = [hits, lists, "-o", tracks, "--parameters", parameters]
    assert main(["fit", *map(str, files), *OPTIONS]) == 0
    assert len(pd.read_csv(parameters)) == true.groupby(["event_id", "track_id"]).ngroups
    got = referee("referee_fit.py", hits, tracks, parameters, particles)
    assert got["from_target"] > 800
    assert got["pt_p68_pct"] <= 3.4 and got["charge_right_pct"] >= 97


def test_a_refit_gives_most_parameters_back(sample):
    finder = TrackFinder("panda-stt2", "precise", settings={"origin_size": 0.1})
    found = finder.reconstruct(events := read_events(sample[0]))
    again = TrackFitter.like(finder).fit(events, found)
    is_back = np.isfinite(again.pt)
    for name in ("pt", "phi", "theta"):
        own, error = found.parameters[name], found.parameters[f"{name}_error"]
        is_back &= (abs(again.parameters[name] - own) < 0.1 * error) | np.isnan(own)
    assert is_back[np.isfinite(found.pt)].mean() > 0.86
    assert is_back[found.origin_constrained == 1].mean() > 0.91
