"""The parameters against the particles at their vertices, on real and on simulated events."""

import json
from functools import cache

import numpy as np
import pytest

from lotf_cy import Settings, TrackFinder, evaluate, read_events, read_particles, simulate
from lotf_cy.cli import main
from lotf_cy.testing import CleanTrack

PRECISE = TrackFinder(preset="precise")


@cache
def simulated():
    return simulate(4000, seed=78)


def figures_of(events, finder=PRECISE, **options):
    return evaluate(events, finder.reconstruct(events), **options).as_dict(full=True)


def real_figures(data, name, finder=PRECISE):
    particles = read_particles(data / f"{name}_particles.csv")
    return figures_of(read_events(data / f"{name}.csv"), finder, particles=particles)


@pytest.fixture
def refereed(data, referee, tmp_path, capsys):
    """Reconstructs by the command; gives the referee's figures, once `evaluate` agrees."""

    def run(hits, name, *options, truth=()):
        tracks, parameters = tmp_path / "tracks.csv", tmp_path / "parameters.csv"
        table, particles = data / f"{name}.csv", data / f"{name}_particles.csv"
        fitted = ["--parameters", parameters]
        for arguments in (
            ["reconstruct", hits, "-o", tracks, *fitted, *options],
            ["evaluate", hits, tracks, *fitted, "--json", *(truth or ["--particles", particles])],
        ):
            geometry = ["--geometry", f"panda-{'stt2' if 'stt2' in name else 'stt1'}"]
            assert main([*map(str, arguments), *geometry]) == 0
        ours = json.loads(capsys.readouterr().out)
        theirs = referee("referee_fit.py", table, tracks, parameters, particles)
        # MCTrack has more digits than the table.
        expected = pytest.approx(theirs, abs=0.005) if truth else theirs
        assert {name: ours[name] for name in theirs} == expected
        return theirs

    return run


def test_precise_on_real_particles_from_the_target(data, refereed):
    hits, truth = (data / "pandaroot" / f"stt2_{kind}.root" for kind in ("digi", "sim"))
    got = refereed(hits, "stt2_15gev", "--preset", "precise", truth=["--truth", truth])
    assert got["from_target"] >= 64 and abs(got["pt_bias_pct"]) <= 0.7
    assert got["pt_p68_pct"] <= 3.7 and got["phi_p68_mrad"] <= 16 and got["theta_p68_mrad"] <= 11
    assert 0.8 <= got["pt_pull_width"] <= 1.25 and got["pt_pulls_beyond_3_pct"] <= 8
    assert 0.7 <= got["chi2_per_ndf"] <= 1.4 and got["charge_wrong_pct"] <= 3.2
    assert got["protons_tagged_pct"] >= 90 and got["pions_mistagged_pct"] <= 3


@pytest.mark.parametrize("options", [[], ["--isochrones"]])
def test_refined_on_real_particles_from_the_target(data, refereed, options):
    got = refereed(data / "stt2_15gev.csv", "stt2_15gev", *options)
    assert abs(got["pt_bias_pct"]) <= 1.2 and 0.75 <= got["pt_pull_width"] <= 1.4
    assert 0.7 <= got["chi2_per_ndf"] <= 1.4 and got["charge_wrong_pct"] <= 3.2


@pytest.mark.parametrize(("name", "least"), [("faults/downstream", 90), ("stt1_lambda", 50)])
def test_a_track_from_downstream_is_not_tied_to_the_target(data, refereed, name, least):
    got = refereed(data / f"{name}.csv", name, "--preset", "precise")
    assert got["displaced_theta_right_pct"] >= least


def test_the_energy_loss_tells_which_way_a_slow_pion_flew(data):
    got = real_figures(data, "faults/slow_pions")
    assert got["slow_charge_right_pct"] >= 80 and got["slow_charge_wrong_pct"] <= 5
    assert real_figures(data, "faults/slow_pions", TrackFinder())["slow_charge_wrong_pct"] <= 5


def test_simulated_pulls():
    """Bins of 600 to 3,000 particles, so the bounds are those of 20,000 and a standard error."""
    got = figures_of(simulated())
    assert len(got["fit_by_pt"]) == 4
    for row in got["fit_by_pt"]:
        for name in ("d0", "z0", "phi", "theta", "qop", "pt"):
            assert 0.82 < row[f"{name}_pull_width"] < 1.19, (name, row)
            assert abs(row[f"{name}_pull_median"]) < 0.18, (name, row)
    assert got["pt_p68_pct"] < 2.65 and got["phi_p68_mrad"] < 10.6 and got["theta_p68_mrad"] < 9.2
    assert got["charge_right_pct"] > 98 and got["charge_wrong_pct"] < 0.7
    assert got["protons_tagged_pct"] > 90 and got["pions_mistagged_pct"] < 0.4
    assert got["displaced_theta_right_pct"] > 82 and got["z_within_2cm_pct"] > 87


@pytest.mark.parametrize("isochrones", [False, True])
def test_simulated_pulls_of_refined(isochrones):
    got = figures_of(simulated(), TrackFinder(isochrones=isochrones))
    assert abs(got["pt_bias_pct"]) < 0.7 and 0.85 < got["pt_pull_width"] < 1.1
    assert all(0.7 < got[f"{name}_pull_width"] < 1.1 for name in ("phi", "theta"))
    assert 0.9 < got["chi2_per_ndf"] < 1.3 and got["charge_wrong_pct"] < 0.8


def test_the_whole_covariance_holds():
    """With correlations that were wrong, the chi-square of all five errors would be far higher."""
    events = simulated()[:1000]
    tracks = PRECISE.reconstruct(events)
    table = evaluate(events, tracks).vertices
    errors = np.column_stack([table[f"{n}_residual"] for n in ("d0", "z0", "phi", "theta", "qop")])
    usable = table["from_target"] & np.isfinite(errors).all(axis=1)
    matrices = tracks.covariance()[table["track"][usable]]
    chi2 = np.einsum("ni,nij,nj->n", errors[usable], np.linalg.inv(matrices), errors[usable])
    assert 4.0 < np.median(chi2) < 5.5


def test_without_radii_or_deposits_the_errors_are_wider_and_still_true():
    events = simulated()[:800]
    bare = events.replace(isochrone=None, deposit=None)
    full, tracks = PRECISE.reconstruct(events), PRECISE.reconstruct(bare)
    assert np.isnan(tracks.dedx).all() and np.nanmax(tracks.mass) < 0.14
    for name in ("pt_error", "phi_error", "theta_error"):
        assert np.nanmedian(getattr(tracks, name)) > 1.15 * np.nanmedian(getattr(full, name))
    got = evaluate(bare, tracks).as_dict(full=True)
    assert all(0.85 < got[f"{name}_pull_width"] < 1.25 for name in ("pt", "phi", "theta"))


def test_radii_from_times_are_nearly_as_good_as_isochrones():
    events = simulate(600, seed=78, rate=1e6)
    score = evaluate(events, PRECISE.reconstruct(events))
    assert score.as_dict(full=True)["pt_p68_pct"] < 2.9
    assert np.nanmedian(abs(score.particles["t0_error"])) < 1.5


@pytest.mark.parametrize("sense", [1, -1])
def test_the_times_of_flight_tell_the_way_through_a_vacuum(sense):
    event = CleanTrack(1, 0.07, 0.0, 0.8, length=73).event(timed=True)
    path = np.append(0, np.hypot(np.diff(event.true_x), np.diff(event.true_y)).cumsum())
    flown = event.replace(time=event.time + sense * path / 13.4)
    sharp = Settings(resolution_at_wire=0.004, resolution_at_wall=0.002)
    finder = TrackFinder(preset="precise", material="none", settings=sharp)
    assert finder.reconstruct(flown).charge.tolist() == [sense]


def test_beside_times_the_isochrones_count_only_if_asked():
    event = CleanTrack(1, 0.4, 0.3, 0.2).event(timed=True)
    spoilt = event.replace(isochrone=event.isochrone[::-1])
    assert PRECISE.reconstruct(spoilt) == PRECISE.reconstruct(event)
    asked = TrackFinder(preset="precise", isochrones=True)
    assert asked.reconstruct(spoilt) != asked.reconstruct(event)


def test_the_end_cap_gives_theta_to_a_track_without_a_skewed_hit():
    track = CleanTrack(1, 0.4, 2.0, 0.2)
    found = PRECISE.reconstruct(track.event())
    assert np.isnan(TrackFinder().reconstruct(track.event()).pz[0])
    assert found.theta[0] == pytest.approx(np.arctan2(0.4, 2.0), abs=0.008)
    assert found.origin_constrained[0] == 1


def test_dedx_refutes_the_end_cap_for_a_track_that_stopped():
    event = CleanTrack(1, 0.4, 0.1, 0.2, length=22).event()
    chord = 2 * np.sqrt(0.25 - event.isochrone**2)
    found = PRECISE.reconstruct(event.replace(deposit=5.2e6 * chord))
    assert np.isnan([found.theta[0], found.pz[0], found.dedx[0]]).all() and found.pt[0] > 0


@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_a_straight_track_has_no_momentum(preset):
    found = TrackFinder(preset=preset).reconstruct(CleanTrack(1, 900.0, 600.0, 0.2).event())
    assert np.isnan([found.pt, found.pt_mean, found.pz, found.charge]).all()
    assert found.theta[0] == pytest.approx(np.arctan2(3, 2), abs=0.1)
    if preset == "precise":
        assert abs(found.qop[0]) < 2 * np.sqrt(found.cov_qop_qop[0]) < 0.1


@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_origin_constrained_says_what_the_fit_did(preset):
    event = CleanTrack(1, 0.4, 0.3, 0.2).event()
    for use in (True, False):
        finder = TrackFinder(preset=preset, settings=Settings(use_origin=use))
        assert finder.reconstruct(event).origin_constrained[0] == use
