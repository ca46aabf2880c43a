"""Parameters of exact helices, whose hits are worked out here from the wires."""

import numpy as np
import pytest

from lotf_cy import Settings, TrackFinder, read_events
from lotf_cy.testing import CleanTrack


def helix_event(*state, **options):
    events = CleanTrack(*state, **options).event()
    return events, events.true_z


@pytest.mark.parametrize("field", [2.0, 1.0, -2.0])
@pytest.mark.parametrize("charge", [1, -1])
@pytest.mark.parametrize(("pt", "pz", "phi"), [(0.4, 0.5, 0.1), (0.6, -0.3, 3.0), (0.3, 0, -0.1)])
@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_a_track_from_the_origin(preset, field, charge, pt, pz, phi):
    events, true_z = helix_event(charge, pt, pz, phi, field=field)
    tracks = TrackFinder(
        preset=preset, isochrones=True, settings=Settings(field=field), material="none"
    ).reconstruct(events)
    assert len(tracks) == 1
    assert sorted(tracks.tube_id) == sorted(events.tube_id)
    assert tracks.charge[0] == charge
    assert tracks.pt[0] == pytest.approx(pt, rel=0.02)
    assert 0 < tracks.pt_error[0] < 0.1 * pt
    assert tracks.pz[0] == pytest.approx(pz, abs=0.02)
    assert tracks.phi[0] == pytest.approx(phi, abs=0.01)
    assert np.hypot(tracks.x0[0], tracks.y0[0]) < 0.1
    assert tracks.z == pytest.approx(true_z[tracks.row], abs=1)
    assert (np.diff(np.hypot(tracks.x, tracks.y)) > -0.05).all()


def test_a_track_from_far_along_the_beam_keeps_its_z():
    events, true_z = helix_event(1, 0.4, 0.1, 0.3, start=(6, 7, 50))
    tracks = TrackFinder(isochrones=True).reconstruct(events)
    assert tracks.z == pytest.approx(true_z[tracks.row], abs=2)


def test_a_track_that_curls_back_is_one_track():
    events, _ = helix_event(-1, 0.1, 0.02, 0.3 - np.pi / 2, length=100)
    tracks = TrackFinder().reconstruct(events)
    assert tracks.n_hits.tolist() == [events.n_hits]
    assert tracks.charge[0] == -1


def test_without_a_skewed_hit_z_is_unknown():
    events, _ = helix_event(1, 0.4, 0.3, 0.1, length=23.2)
    for preset in ("paper", "refined"):
        tracks = TrackFinder(preset=preset).reconstruct(events)
        assert len(tracks) == 1
        assert np.isnan([*tracks.z, *tracks.pz]).all()


def test_muons_simulated_without_a_field_are_straight(data):
    """At 2 T they would have 1 GeV/c; as they do not bend, no charge can be read from them."""
    events = read_events(data / "pandaroot" / "muon_digi.root")
    tracks = TrackFinder(isochrones=True).reconstruct(events)
    long = tracks.n_hits >= 20
    assert long.sum() >= len(events)
    assert np.nanmin(tracks.pt[long]) > 10 and np.isnan(tracks.charge[long]).all()
