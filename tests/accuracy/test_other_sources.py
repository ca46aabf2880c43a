"""Tracks that do not come from a point-like target in a field of 2 T, and settings for them."""

import numpy as np
import pytest

from lotf_cy import TrackFinder, evaluate, read_events, simulate
from lotf_cy.testing import CleanTrack, event_of

HELIX_PRESETS = {
    "refined": {},
    "isochrones": {"isochrones": True},
    "precise": {"preset": "precise"},
}
each_preset = pytest.mark.parametrize("options", HELIX_PRESETS.values(), ids=HELIX_PRESETS)


@pytest.fixture
def physics(data):
    return data / "faults" / "physics"


def flying(tracks):
    """How many have a charge and fly upwards, and downwards."""
    phi = tracks.phi[abs(tracks.charge) == 1]
    return (phi > 0).sum(), (phi < 0).sum()


@each_preset
def test_particles_back_to_back_stay_apart_without_the_origin(physics, options):
    finder = TrackFinder("panda-stt2", **options, settings={"use_origin": False})
    tracks = finder.reconstruct(read_events(physics / "back_to_back.csv"))
    assert tracks.n_hits.tolist() == [25, 17] and not tracks.origin_constrained.any()


def test_j_psi_events_are_found_without_the_origin(data):
    events = read_events(data / "geant4" / "g4_jpsi.parquet")
    finder = TrackFinder("panda-stt2", "precise", settings={"use_origin": False})
    assert evaluate(events, finder.reconstruct(events)).as_dict()["found_pct"] >= 97.5


@each_preset
def test_a_long_target_widens_the_errors(physics, options):
    finder = TrackFinder(**options, settings={"origin_length": 9})
    table = finder.reconstruct(read_events(physics / "long_target.csv")).parameter_table()
    truth = np.genfromtxt(physics / "long_target_truth.csv", delimiter=",", names=True)
    pulls = (table["theta"] - truth["theta"][table["event_id"]]) / table["theta_error"]
    assert np.isfinite(pulls).sum() >= 185 and (abs(pulls) > 3).sum() <= 8


@each_preset
def test_a_wide_target_does_not_bend_a_track_to_the_axis(options):
    event = CleanTrack(1, 1.0, 0.5, 0.1, start=(0, 0.25, 0)).event()
    narrow, wide = (
        TrackFinder(**options, settings={"origin_size": size}, material="none").reconstruct(event)
        for size in (0.05, 2)
    )
    assert wide.origin_constrained[0] == 1
    assert wide.phi_error[0] > narrow.phi_error[0] or not narrow.origin_constrained[0]
    assert abs(wide.phi[0] - 0.1) < 2 * wide.phi_error[0]


def test_without_radii_precise_has_the_mean_momentum_as_well_as_refined():
    events = simulate(800, seed=78, beam=15).replace(isochrone=None)
    refined, precise = (
        evaluate(events, TrackFinder(preset=preset).reconstruct(events)).as_dict()
        for preset in ("refined", "precise")
    )
    assert precise["pt_error_p68_pct"] < 1.07 * refined["pt_error_p68_pct"]


@pytest.mark.parametrize(("preset", "most"), [("refined", 16), ("isochrones", 7), ("precise", 4)])
def test_cosmic_rays_get_no_direction(physics, preset, most):
    tracks = TrackFinder(**HELIX_PRESETS[preset]).reconstruct(read_events(physics / "cosmics.csv"))
    assert flying(tracks)[0] <= most and np.isfinite(tracks.pt).sum() >= 90


@each_preset
def test_cosmic_rays_fly_downwards_if_told(physics, options):
    finder = TrackFinder(**options, settings={"fly_downwards": True})
    up, down = flying(finder.reconstruct(read_events(physics / "cosmics.csv")))
    assert up == 0 and down >= 80


@each_preset
@pytest.mark.parametrize("charge", [1, -1])
@pytest.mark.parametrize("timed", [False, True])
def test_a_cosmic_ray_is_one_track_with_its_charge(options, charge, timed):
    ray = CleanTrack(charge, 2.0, 0.3, -1.0, start=(-16, 42, 20), length=95)
    event = ray.event(timed=timed)
    unknown = TrackFinder(**options).reconstruct(event)
    assert unknown.n_hits.tolist() == [event.n_hits]
    assert np.isnan([unknown.charge, unknown.phi, unknown.theta]).all()
    told = TrackFinder(**options, settings={"fly_downwards": True}).reconstruct(event)
    assert told.charge.tolist() == [charge] and told.y[0] > 0 > told.y[-1]
    assert told.pt[0] == pytest.approx(2.0, rel=0.1)


@each_preset
def test_no_track_flies_upwards_if_told(options):
    finder = TrackFinder(**options, settings={"fly_downwards": True})
    tracks = finder.reconstruct(simulate(200, seed=5, mvd=True))
    assert flying(tracks)[0] == 0 < flying(tracks)[1] and not np.nanmax(tracks.origin_constrained)


@each_preset
def test_without_a_field_a_track_is_a_line(options):
    event = CleanTrack(1, 1.0, 0.5, 0.3, field=1e-6).event()
    free = {"use_origin": False}
    line, helix = (
        TrackFinder(**options, settings=free | {"field": field}, material="none").reconstruct(event)
        for field in (0, 2)
    )
    assert abs(line.phi[0] - 0.3) < 2 * line.phi_error[0] < helix.phi_error[0]
    assert line.ndf[0] == helix.ndf[0] + 1 and np.isnan([line.pt, line.charge]).all()


def test_without_a_field_tracks_have_a_covariance_and_vertices(data):
    folder = data / "faults" / "mvd"
    events = read_events(folder / "nofield.csv", mvd=folder / "nofield_mvd.csv")
    tracks = TrackFinder(preset="precise", settings={"field": 0}).reconstruct(events)
    matrices = tracks.covariance()[np.isfinite(tracks.theta)]
    assert len(matrices) >= 60 and (np.linalg.cholesky(matrices)[:, 4, 4] > 100).all()
    vertices = tracks.vertices()
    assert len(vertices["x"]) >= 10 and vertices["origin_chi2"].max() < 12
    assert np.isnan(tracks.qop).all()


def test_a_decay_is_not_the_interactions_vertex(physics):
    events = read_events(physics / "lambda_vertex.csv", mvd=physics / "lambda_vertex_mvd.csv")
    tracks = TrackFinder("panda-stt2", "precise").reconstruct(events)
    assert (tracks.n_mvd > 0).sum() == 2 and len(tracks.vertices()["x"]) == 0


def vertices_of(*tracks, **settings):
    """With exact MVD hits."""
    points = []
    for track in tracks:
        k, path = -track.charge * 0.002998 * 2 / track.pt, np.array([2.5, 5.0, 9.3, 12.6])
        phi = track.phi + k * path
        across = (np.sin(phi) - np.sin(track.phi)) / k, (np.cos(track.phi) - np.cos(phi)) / k
        points.append(np.column_stack([*across, path * track.pz / track.pt]) + track.start)
    mvd = dict(zip("xyz", np.concatenate(points).T, strict=True))
    event = event_of(tracks).replace(mvd=mvd | {"event_id": [0] * len(mvd["x"])})
    finder = TrackFinder(preset="precise", material="none", settings=settings)
    return finder.reconstruct(event).vertices()


def prongs(z, *angles):
    return [CleanTrack(1, 0.6, 0.3, phi, start=(0, 0, z)) for phi in angles]


@pytest.mark.parametrize("angles", [(0.1, 1.0, 2.2, 3.2), (2.2, 3.2, 0.1, 1.0), (0.1, 2.2, 1, 3.2)])
def test_the_interaction_is_found_beside_a_decay(angles):
    found = vertices_of(*prongs(0, *angles[:2]), *prongs(5, *angles[2:]))
    assert found["z"] == pytest.approx([0], abs=0.02) and found["origin_chi2"] < 1


def test_three_tracks_make_a_vertex_anywhere_and_two_within_the_target():
    assert len(vertices_of(*prongs(5, 0.1, 1.0))["z"]) == 0
    assert vertices_of(*prongs(5, 0.1, 1.0), origin_length=3)["z"] == pytest.approx([5], abs=0.02)
    found = vertices_of(*prongs(5, 0.1, 1.0, 2.2))
    assert found["z"] == pytest.approx([5], abs=0.02) and found["origin_chi2"] > 1000


@each_preset
@pytest.mark.parametrize("use_origin", [True, False])
def test_a_stiff_track_from_the_target_keeps_its_direction(options, use_origin):
    finder = TrackFinder(**options, settings={"use_origin": use_origin}, material="none")
    assert finder.reconstruct(CleanTrack(1, 3.0, -1.0, 0.3).event()).phi == pytest.approx(
        [0.3], 0.2
    )


def test_geant4s_muons_through_the_bore_are_lines(data):
    events = read_events(data / "pandaroot" / "muon_digi.root")
    finder = TrackFinder(preset="precise", settings={"field": 0, "fly_downwards": True})
    tracks = finder.reconstruct(events)
    whole = tracks[tracks.n_hits > 40]
    assert len(whole) == 9 and (whole.chi2 < 1.5 * whole.ndf).all()
    assert (abs(whole.theta - np.pi / 2) < 0.03).all() and (whole.phi < 0).all()
