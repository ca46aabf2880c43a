import numpy as np
import pytest

from lotf_cy import TrackFinder, load_geometry, simulate
from lotf_cy.geometry.drift_relation import DEFAULT_DRIFT
from lotf_cy.simulation.apparatus import CROSSING, build_apparatus
from lotf_cy.simulation.collisions import PRIMARY, collide
from lotf_cy.simulation.species import MASS, Species
from lotf_cy.simulation.transport import transport

GEOMETRY = load_geometry()
CENTRE = np.column_stack([GEOMETRY.x, GEOMETRY.y, GEOMETRY.z])
DIRECTION = np.column_stack([GEOMETRY.dir_x, GEOMETRY.dir_y, GEOMETRY.dir_z])


def shoot(species, charge, momentum, count=1, field=2.0, vacuum=False):
    detector = build_apparatus(GEOMETRY, "full", field)
    if vacuum:
        detector.volumes["density"] = 1e-15
    primaries = np.array([(i, species, charge, 0, 0, 0, *momentum) for i in range(count)], PRIMARY)
    return np.frombuffer(transport(primaries, detector, np.random.PCG64(1)), CROSSING)


@pytest.mark.parametrize("charge", [1, -1])
@pytest.mark.parametrize("momentum", [(0.3, 0.1, 0.4), (-0.2, 0.9, -0.3), (0.05, -0.15, 0.35)])
def test_in_vacuum_exactly_the_tubes_on_the_helix_fire(charge, momentum):
    crossings = shoot(Species.PROTON, charge, momentum, vacuum=True)
    px, py, pz = momentum
    turn = np.arange(0, 60, 0.01) * 0.005996 / np.hypot(px, py)
    # Positive particles turn clockwise.
    xy = (px + 1j * py) / 0.005996 * 1j * charge * (np.exp(-1j * charge * turn) - 1)
    helix = np.column_stack([xy.real, xy.imag, turn * pz / 0.005996])
    distance = {}
    for tube in np.flatnonzero(abs(xy[::50, None] - CENTRE[:, 0] - 1j * CENTRE[:, 1]).min(0) < 6):
        offset = helix - CENTRE[tube]
        inside = abs(offset @ DIRECTION[tube]) < GEOMETRY.half_length[tube]
        distance[tube] = np.linalg.norm(np.cross(offset, DIRECTION[tube]), axis=1)[inside].min(
            initial=9
        )
    assert len(crossings) > 12
    assert {tube for tube, cm in distance.items() if cm < 0.495} <= set(crossings["tube"])
    expected = [distance[tube] for tube in crossings["tube"]]
    assert crossings["distance"] == pytest.approx(expected, abs=0.01)
    speed = 29.98 * pz / np.sqrt(np.dot(momentum, momentum) + MASS[Species.PROTON] ** 2)
    assert crossings["flight"] == pytest.approx(crossings["z"] / speed, abs=0.15)
    assert (np.diff(crossings["flight"]) > 0).all()


def test_a_fast_pion_loses_what_it_does_in_pandaroot():
    """There: 4 to 7 MeV before the first tube, and 0.7 to 1 MeV among the tubes."""
    crossings = shoot(Species.PION, 1, (0.4, 0, 0.15), count=200)
    momentum = 1000 * np.sqrt(sum(crossings[name] ** 2 for name in ("px", "py", "pz")))
    tracks = np.split(momentum, np.flatnonzero(np.diff(crossings["particle"])) + 1)
    first, last = np.array([track[[0, -1]] for track in tracks if len(track) > 20]).T
    assert 2.5 < 427.2 - np.median(first) < 7
    assert 0.7 < np.median(first - last) < 1.1


def test_photons_convert_into_pairs():
    crossings = shoot(Species.PHOTON, 0, (1, 0, 0), count=3000)
    inner = crossings[(crossings["x"] < 20) & (crossings["px"] > 0.02)]
    particles = np.bincount(inner["interaction"][np.unique(inner["particle"], True)[1]])
    assert 0.03 < np.count_nonzero(particles) / 3000 < 0.08
    assert np.median(particles[particles > 0]) == 2


@pytest.mark.parametrize("beam", [1.5, 2.2, 3, 15])
def test_collisions_conserve_energy_and_momentum(beam):
    primaries = collide(3000, beam, (5, 15), np.random.default_rng(0))
    p = np.array([primaries[name] for name in ("px", "py", "pz")])
    energy = np.sqrt((p**2).sum(axis=0) + np.array(MASS)[primaries["species"]] ** 2)
    proton = MASS[Species.PROTON]
    totals = (0, 0, beam, np.hypot(beam, proton) + proton)
    for values, total in zip((*p, energy), totals, strict=True):
        assert abs(np.bincount(primaries["interaction"], values) - total).max() < 1e-6
    radius = np.hypot(primaries["x"], primaries["y"])
    assert np.percentile(radius, [0, 50, 100]) == pytest.approx([5, 10, 15], abs=0.3)


@pytest.mark.parametrize(("beam", "particles"), [(3, 3.34), (15, 3.83)])
def test_events_are_as_busy_as_the_papers(beam, particles):
    events = simulate(1000, beam=beam)
    table = events.to_table()
    hits = np.unique([table[name] for name in ("event_id", "particle_id", "tube_id")], axis=1)
    tubes = np.unique(hits[:2], axis=1, return_counts=True)[1]
    assert (tubes >= 6).sum() / len(events) == pytest.approx(particles, rel=0.12)

    rows = GEOMETRY.rows_of(events.tube_id)
    offset = np.column_stack([events.true_x, events.true_y, events.true_z]) - CENTRE[rows]
    distance = np.linalg.norm(np.cross(offset, DIRECTION[rows]), axis=1)
    assert distance.max() < 0.5001
    assert (abs((offset * DIRECTION[rows]).sum(axis=1)) < GEOMETRY.half_length[rows] + 1e-6).all()
    assert 0 <= events.isochrone.min() < events.isochrone.max() <= 0.5
    assert np.std(events.isochrone - distance) == pytest.approx(0.014, abs=0.001)


def test_the_drift_relation():
    assert DEFAULT_DRIFT.time_at([0, 0.1, 0.5]) == pytest.approx([-0.3, 15.21, 237.95], abs=0.01)


def test_a_particle_starts_faster_than_it_arrives():
    events = simulate(300)
    hits = events.to_pandas().groupby(["event_id", "particle_id"]).first()
    truth = events.particles
    arriving = np.linalg.norm(hits[["true_px", "true_py", "true_pz"]], axis=1)
    assert (
        np.linalg.norm([truth[name] for name in ("px", "py", "pz")], axis=0) > arriving - 1e-12
    ).all()
    primary = np.linalg.norm([truth[name] for name in "xyz"], axis=0) < 0.5
    assert 0.5 < primary.mean() < 0.7
    assert truth["z"][primary].std() == pytest.approx(0.1, rel=0.2)


def test_dedx_of_fast_pions_is_pandaroots():
    events = simulate(500)
    tracks = TrackFinder(preset="precise").reconstruct(events)
    fast = (tracks.n_hits >= 20) & (abs(abs(tracks.qop) - 2) < 0.5) & (tracks.mass < 0.2)
    low, middle, high = np.nanpercentile(tracks.dedx[fast], [16, 50, 84])
    assert middle == pytest.approx(5.2e6, rel=0.04)
    assert (high - low) / 2 / middle == pytest.approx(0.11, abs=0.025)


def test_muons_decay_microseconds_after_they_stop():
    events = simulate(1500, rate=1e3, burst_length=1e4)
    assert 0.002 < np.mean(events.time - events.true_t0 > 1000) < 0.1
