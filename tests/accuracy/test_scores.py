"""Floors under the scores, on PandaRoot's events and on the simulator's."""

from functools import cache

import pytest

from lotf_cy import TrackFinder, evaluate, read_events, simulate

SINGLE, MIXED, FAST, BURSTS = "stt1_1.5gev", "stt1_1.5gev_mix4", "stt2_15gev", "stt1_20mhz_bursts"
CEILINGS = {"ghosts", "clones", "pt_error_p68"}


@cache
def real_score(data, name, preset, isochrones=False):
    geometry = data / "stt2_geometry.csv" if name.startswith("stt2") else "panda-stt1"
    events = read_events(data / f"{name}.csv")
    tracks = TrackFinder(geometry, preset, isochrones=isochrones).reconstruct(events)
    return evaluate(events, tracks, geometry).as_dict(full=True)


def simulated_score(count, **options):
    events = simulate(count, seed=77, **options)
    return evaluate(events, TrackFinder().reconstruct(events)).as_dict()


def shortfalls(score, **limits):
    figures = {name: score[f"{name}_pct"] for name in limits}
    return {
        name: figure
        for name, figure in figures.items()
        if (figure > limits[name] if name in CEILINGS else figure < limits[name])
    }


@pytest.mark.parametrize(
    ("preset", "name", "limits"),
    [
        ("paper", SINGLE, {"found": 86, "whole": 76, "fully_pure": 60, "z_within_10cm": 75}),
        ("paper", SINGLE, {"ghosts": 13, "clones": 15}),
        ("paper", MIXED, {"found": 73}),
        ("paper", FAST, {"found": 82, "whole": 63}),
        ("refined", SINGLE, {"found": 94, "whole": 87, "fully_pure": 72, "z_within_10cm": 84}),
        ("refined", SINGLE, {"ghosts": 4, "clones": 6}),
        ("refined", MIXED, {"found": 87, "whole": 76, "ghosts": 10, "clones": 10}),
        ("refined", FAST, {"found": 90, "whole": 76, "ghosts": 8, "clones": 20}),
        ("refined", BURSTS, {"found": 85, "whole": 72, "ghosts": 12, "t0_within_10ns": 68}),
    ],
)
def test_real_events(data, preset, name, limits):
    assert shortfalls(real_score(data, name, preset), **limits) == {}


def test_z_is_unbiased(data):
    assert abs(real_score(data, SINGLE, "refined")["z_median_cm"]) <= 0.7


@pytest.mark.parametrize("name", [SINGLE, MIXED, FAST])
def test_isochrones_lose_no_particles(data, name):
    wires = real_score(data, name, "refined")
    drift = real_score(data, name, "refined", isochrones=True)
    assert shortfalls(drift, found=wires["found_pct"], whole=wires["whole_pct"]) == {}


def test_isochrones_sharpen_z_and_pt(data):
    assert shortfalls(real_score(data, SINGLE, "refined", isochrones=True), z_within_2cm=70) == {}
    assert shortfalls(real_score(data, FAST, "refined", isochrones=True), pt_error_p68=4) == {}


def test_tracks_from_displaced_vertices_are_found():
    assert simulated_score(1500, vertex_radius=(5, 15))["found_pct"] > 90


def test_dead_tubes_and_noise_cost_little():
    clean, spoilt = simulated_score(600), simulated_score(600, dead_fraction=0.02, noise=20)
    assert spoilt["whole_pct"] >= clean["whole_pct"] - 5
