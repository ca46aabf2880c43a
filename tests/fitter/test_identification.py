"""dE/dx, and the probabilities that it gives the species."""

import numpy as np
import pytest

from lotf_cy import TrackFinder, TrackFitter, Tuning
from lotf_cy.data.parameters import PID
from lotf_cy.data.species import MASSES
from lotf_cy.testing import CleanTrack

PRECISE = TrackFinder(preset="precise", material="none")
MIP = PRECISE.settings.mip_deposit


def depositing(track, dedx):
    """In units of a fast pion's, for all hits or for each."""
    event = track.event()
    chord = 2 * np.sqrt(0.25 - event.isochrone**2) * np.hypot(1, track.pz / track.pt)
    return event.replace(deposit=MIP * dedx * chord)


def probabilities(tracks):
    return np.array([tracks.parameters[name][0] for name in PID])


@pytest.mark.parametrize(
    ("name", "momentum", "dedx"),  # as Geant4's particles deposit
    [
        ("electron", 0.1, 1.3),
        ("muon", 0.085, 1.85),
        ("pion", 0.4, 1.0),
        ("kaon", 0.3, 3.0),
        ("proton", 0.325, 7.2),
        ("proton", 0.8, 1.9),
    ],
)
def test_each_band_gives_its_species_and_its_mass(name, momentum, dedx):
    event = depositing(CleanTrack(1, 0.96 * momentum, 0.28 * momentum, 0.2, length=60), dedx)
    tracks = PRECISE.reconstruct(event)
    assert tracks.mass[0] == pytest.approx(MASSES[name])
    assert tracks.parameters[f"pid_{name}"][0] > 0.5
    assert probabilities(tracks).sum() == pytest.approx(1) and probabilities(tracks).min() > 0


def test_dedx_is_the_mean_of_the_lower_deposits():
    track = CleanTrack(1, 0.5, 0.3, 0.2)
    event = track.event()
    samples = np.random.default_rng(2).lognormal(0, 0.5, event.n_hits)
    kept = np.sort(samples[event.isochrone < 0.48])
    expected = kept[: int(0.7 * len(kept) + 0.5)].mean()
    assert PRECISE.reconstruct(depositing(track, samples)).dedx[0] / MIP == pytest.approx(
        expected, rel=0.02
    )


@pytest.mark.parametrize("dedx", [np.nan, 0, -1, 1e-6, 1e6, 1e30, np.inf])
def test_deposits_that_say_nothing_leave_the_priors(dedx):
    with np.errstate(over="ignore"):
        event = depositing(CleanTrack(1, 0.32, 0.24, 0.2), dedx)
    tracks, _ = PRECISE.reconstruct_quietly(event, 1)
    priors = np.array([0.012 + 0.8 / 26, 0.04, 1, 0.05, 0.2])
    assert probabilities(tracks) == pytest.approx(priors / priors.sum(), rel=0.03)
    assert tracks.mass[0] == pytest.approx(MASSES["pion"])


def test_a_prior_scales_its_species():
    event = depositing(CleanTrack(1, 0.6, 0.2, 0.2), 1.3)
    keen = TrackFinder(preset="precise", material="none", tuning={"pid_kaon": 0.15})
    usual, changed = (probabilities(finder.reconstruct(event)) for finder in (PRECISE, keen))
    factor = changed / usual
    assert factor / factor[0] == pytest.approx([1, 1, 1, 0.15 / Tuning()["pid_kaon"], 1], rel=1e-4)


def test_without_the_polar_angle_a_slow_electron_is_still_known():
    tracks = PRECISE.reconstruct(depositing(CleanTrack(1, 0.065, 0.0, 0.8, length=40), 1.25))
    assert np.isnan([tracks.theta[0], tracks.dedx[0]]).all() and tracks.pid_electron[0] > 0.9


def test_a_given_mass_leaves_the_probabilities_to_dedx():
    event = depositing(CleanTrack(1, 0.29, 0.08, 0.2), 3.0)
    told = TrackFitter.like(PRECISE, mass="proton").fit(event, PRECISE.reconstruct(event))
    assert told.mass[0] == pytest.approx(MASSES["proton"]) and told.pid_kaon[0] > 0.9
