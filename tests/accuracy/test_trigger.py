"""What the preset `trigger` measures, on Geant4 events that its tuning has not seen."""

import pytest

from bench.trigger import figures_of, finder_for, mixed, read_out, with_truth
from lotf_cy import write_tracks

FIXED, FLOAT = "trigger, fixed", "trigger, float"
SHARES = ("measured_pct", "measured_with_theta_pct")


@pytest.fixture
def refereed(referee, tmp_path):
    def run(path):
        events, files = with_truth(path), [tmp_path / "t.parquet", tmp_path / "p.parquet"]
        write_tracks(finder_for(events, FIXED).reconstruct(events), *files)
        return referee("referee_physics.py", path.with_suffix(""), *files)

    return run


@pytest.mark.parametrize(
    ("name", "floors"),
    [("g4_3gev", (84.8, 79.9)), ("g4_15gev", (83.1, 79.6)), ("g4_jpsi", (88.7, 85.5))],
)
def test_single_events_in_both_arithmetics(data, name, floors):
    events = with_truth(data / "geant4" / f"{name}.parquet")
    got, in_float = figures_of(events, FIXED), figures_of(events, FLOAT)
    for share, floor in zip(SHARES, floors, strict=True):
        assert got[share] >= floor and abs(in_float[share] - got[share]) < 0.3
    assert got["pt_p68_pct"] <= 3.8 and got["ghosts_pct"] <= 2.2 and got["clones_pct"] <= 16


def test_crowded_events_and_bare_wires(data):
    events = with_truth(data / "geant4" / "g4_3gev.parquet")
    crowded, bare = (
        figures_of(e, FIXED) for e in (mixed(events, 4), events.replace(isochrone=None))
    )
    assert crowded["measured_pct"] >= 73.4 and crowded["measured_with_theta_pct"] >= 67.7
    assert bare["measured_pct"] >= 74.4 and bare["measured_with_theta_pct"] >= 60.5


def test_from_times_by_the_referee(data, refereed, tmp_path):
    got = refereed(read_out(data, 2e6, tmp_path))
    assert got["measured_pct"] >= 79.8 and got["measured_with_theta_pct"] >= 74.8
    assert got["t0_p68_ns"] <= 2.8 and abs(got["curvature_bias_pct"]) <= 0.5
    assert got["hit_across_p68_um"] <= 130 and got["hit_z_p68_mm"] <= 2.8


def test_on_pandaroots_events_it_keeps_up_with_refined(data):
    events = with_truth(data / "stt2_15gev.csv")
    ours, theirs = figures_of(events, FIXED), figures_of(events, "refined")
    for count in ("measured", "measured_with_theta"):
        assert ours[count] >= theirs[count] - 2 >= 40
