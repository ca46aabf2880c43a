"""Tracks taken to a cylinder, a plane or a point."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from lotf_cy import InputError, TrackFinder, Tracks, read_events, read_tracks, write_tracks
from lotf_cy.data.parameters import COVARIANCE, PERIGEE
from lotf_cy.testing.helices import GEV_PER_TESLA_CM

PION, PROTON, LIGHT = 0.13957, 0.93827, 29.9792458
SPREADS = np.array([0.02, 0.1, 0.003, 0.004, 0.01])
RECORDS = {
    (material, field): TrackFinder(material=material, settings={"field": field}).describe()
    for material in ("none", "full")
    for field in (2.0, -1.0, 0.0)
}
PARTICLES = st.fixed_dictionaries(
    {
        "charge": st.sampled_from([-1, 1]),
        "pt": st.floats(0.25, 5),
        "slope": st.floats(-1, 2),
        "phi": st.floats(-3, 3),
    }
)


def at_perigee(charge, pt, slope, phi, material="none", field=2.0, mass=PION, shifts=None):
    """Tracks without hits: one at the origin, or one for each row of `shifts` in PERIGEE."""
    centre = [0, 0, phi, np.arctan2(1, slope), charge / (pt * np.hypot(1, slope))]
    rows = centre + (np.zeros((1, 5)) if shifts is None else shifts)
    ones, (d0, _, phi, *_) = np.ones(len(rows)), rows.T
    entries = np.diag(SPREADS**2)[np.triu_indices(5)]
    parameters = dict(
        zip((*PERIGEE, *COVARIANCE), (*rows.T, *np.outer(entries, ones)), strict=True)
    )
    parameters |= {"x0": -d0 * np.sin(phi), "y0": d0 * np.cos(phi), "mass": mass * ones}
    return Tracks(
        **dict.fromkeys(("tube_id", "x", "y", "z"), ()),
        event_id=[0],
        event_offsets=[0, len(rows)],
        offsets=np.zeros(len(rows) + 1, int),
        parameters=parameters,
        metadata=RECORDS[material, field],
    )


def vector(state, prefix="", suffix=""):
    return np.array([state[f"{prefix}{axis}{suffix}"] for axis in "xyz"], float).T.squeeze()


def on_helix(path, charge, pt, slope, phi, field):
    k = -charge * GEV_PER_TESLA_CM * field / pt
    chord, turn = path * np.sinc(k * path / (2 * np.pi)), k * path
    place = chord * np.cos(phi + turn / 2), chord * np.sin(phi + turn / 2), slope * path
    return np.array(place), np.array([np.cos(phi + turn), np.sin(phi + turn), slope])


@given(PARTICLES, st.floats(1, 50), st.sampled_from([2.0, -1.0, 0.0]), st.sampled_from(range(4)))
def test_in_a_vacuum_it_follows_the_helix(particle, path, field, kind):
    path *= -1 if kind == 3 else 1
    place, direction = on_helix(path, **particle, field=field)
    aside = np.cross(direction, [0, 0, 1])
    target = [
        {"radius": np.hypot(*place[:2])},
        {"point": place},
        {"plane": (place, -place)},
        {"point": place + aside},
    ][kind]
    state = at_perigee(**particle, field=field).extrapolate(**target)
    assert vector(state) == pytest.approx(place, abs=2e-3)
    assert state["length"] == pytest.approx(path * np.linalg.norm(direction), abs=2e-3)
    if field:
        assert vector(state, "p") == pytest.approx(particle["pt"] * direction, abs=1e-4)
        slowness = np.hypot(1, PION / np.linalg.norm(vector(state, "p"))) / LIGHT
        assert state["flight_time"] == pytest.approx(state["length"] * slowness, rel=1e-4)


@given(PARTICLES, st.floats(5, 60), st.sampled_from([0.000511, PION, PROTON]))
def test_out_and_back_again_returns_the_state(particle, radius, mass):
    tracks = at_perigee(**particle, material="full", mass=mass)
    outside = tracks.extrapolate(radius=radius)
    start = on_helix(0, **particle, field=2)[1] * particle["pt"]
    assume(np.linalg.norm(vector(outside, "p")) > 0.7 * np.linalg.norm(start))
    back = tracks.extrapolate(point=(0, 0, 0), start=outside)
    lost = np.linalg.norm(start) - np.linalg.norm(vector(outside, "p"))
    assert lost > 0
    assert vector(back) == pytest.approx(0, abs=0.003 + 3 * lost)
    assert vector(back, "p") == pytest.approx(start, abs=1e-4 + 0.1 * lost)
    assert back["length"] == pytest.approx(0, abs=0.01 + 3 * lost)
    assert back["flight_time"] == pytest.approx(0, abs=0.02 * outside["flight_time"].item())
    assert back["cov_phi_phi"] > SPREADS[2] ** 2


@pytest.mark.parametrize("target", [{"radius": 45}, {"plane": ((0, 0, 40), (0.2, 0.1, 1))}])
def test_the_errors_are_the_spread_of_shifted_tracks(target):
    particle, shifts = (1, 0.3, 0.8, 1.0), np.diag(SPREADS)
    state = at_perigee(*particle).extrapolate(**target)
    up, down = (at_perigee(*particle, shifts=it).extrapolate(**target) for it in (shifts, -shifts))
    spread = np.linalg.norm(vector(up) - vector(down), axis=0) / 2
    assert vector(state, suffix="_error") == pytest.approx(spread, rel=0.01)
    for name in ("theta", "qop"):
        spread = np.linalg.norm(up[name] - down[name]) / 2
        assert np.sqrt(state[f"cov_{name}_{name}"]) == pytest.approx(spread, rel=0.01)


def test_a_track_that_cannot_get_there_gives_nan():
    curls, stops = at_perigee(1, 0.1, 0.1, 1), at_perigee(1, 0.36, 0.5, 1, "full", mass=PROTON)
    assert curls.extrapolate(radius=33)["x"] > -99 and stops.extrapolate(radius=40)["x"] > -99
    for state in (
        curls.extrapolate(radius=34),
        curls.extrapolate(plane=((99, 0, 0), (1, 0, 0))),
        curls.extrapolate(point=(np.nan, 0, 0)),
        stops.extrapolate(radius=55),
    ):
        assert all(np.isnan(v).all() for name, v in state.items() if not name.endswith("_id"))
    turns = curls.extrapolate(plane=((0, 0, 50), (0, 0, 1)))
    assert turns["length"] == pytest.approx(500 * np.hypot(1, 0.1), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({}, "one target"),
        ({"radius": 3, "point": (0, 0, 0)}, "one target"),
        ({"radius": -1}, "over 0"),
        ({"radius": [1, 2]}, "each of the 1"),
        ({"point": 3}, "x, y and z"),
        ({"plane": (0, 0, 1)}, "a point and a normal"),
        ({"plane": ((0, 0, 1), (0, 0, 0))}, "cannot be zero"),
        ({"radius": 3, "start": "middle"}, "start must be"),
        ({"radius": 3, "start": "last"}, "no states"),
        ({"radius": 3, "start": {"x": [1]}}, "no column 'y'"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        at_perigee(1, 1, 1, 1).extrapolate(**arguments)


def test_geant4s_particles_leave_where_it_says(data, referee, tmp_path):
    sample, path = data / "geant4" / "g4_emc", tmp_path / "t.parquet"
    events = read_events(f"{sample}.parquet", mvd=f"{sample}_mvd.parquet")
    settings = {"field": 2, "origin_size": 0.1}
    finder = TrackFinder("panda-stt2", "precise", settings=settings, tables="exits")
    write_tracks(finder.reconstruct(events), path, tables="parameters,states,exits")
    parameters, exits = (tmp_path / f"t_{name}.parquet" for name in ("parameters", "exits"))
    got = referee("referee_physics.py", sample, path, parameters, "--exits", exits)
    assert got["exit_xy_p68_mm"] <= 0.4 and got["exit_z_p68_mm"] <= 3
    assert got["exit_p_p68_pct"] <= 2 and got["exit_length_p68_mm"] <= 3.2
    assert 0.85 <= got["exit_z_pull_width"] <= 1.2 and got["hit_z_p68_mm"] <= 1.4
    with pytest.raises(InputError, match="do not record one field"):
        read_tracks(path).replace(metadata=None).exits()
