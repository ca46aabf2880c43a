import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotf_cy import Geometry, InputError, load_geometry, simulate
from lotf_cy.simulation.readout import DEAD_TIME, read_out_in_time

COUNT = 300


@pytest.fixture(scope="module")
def plain():
    return simulate(COUNT, seed=5)


def test_a_seed_fixes_the_events_however_many_follow(plain):
    assert simulate(7, seed=5) == plain[:7] != simulate(7, seed=6)
    assert len(plain) == COUNT
    assert np.diff(plain.offsets).min() > 0


def test_mixing_only_regroups(plain):
    mixed = simulate(COUNT - 1, seed=5, mix=4)
    assert np.array_equal(mixed.offsets[:-1], plain.offsets[:-1:4])
    assert np.array_equal(mixed.true_x, plain[:-1].true_x)
    particles = [len(set(event.particle_id)) for event in plain[:4]]
    assert set(mixed[0].particle_id) == set(range(sum(particles)))


def test_noise_adds_hits_and_nothing_else(plain):
    noisy = simulate(COUNT, seed=5, noise=20)
    true = noisy.particle_id >= 0
    assert (~true).sum() == pytest.approx(20 * COUNT, rel=0.05)
    assert np.isnan(noisy.true_z[~true]).all()
    for name, column in plain.to_table().items():
        assert np.array_equal(noisy.to_table()[name][true], column)


def test_dead_tubes_stay_dead_even_to_noise(plain):
    events = simulate(COUNT, seed=5, dead_fraction=0.1, noise=400)
    alive = np.unique(events.tube_id)
    assert len(alive) == 4542 - 454
    kept = plain.true_x[np.isin(plain.tube_id, alive)]
    assert np.array_equal(events.true_x[events.particle_id >= 0], kept)


def test_inefficiency_drops_its_share(plain):
    events = simulate(COUNT, seed=5, inefficiency=0.25)
    assert events.n_hits / plain.n_hits == pytest.approx(0.75, abs=0.01)
    assert np.isin(events.true_x, plain.true_x).all()


def test_bursts_hold_the_same_hits_in_time_order(plain):
    bursts = simulate(COUNT, seed=5, rate=20e6)
    assert bursts.isochrone is None
    assert np.isin(bursts.true_x, plain.true_x).all()
    assert 0.65 < bursts.n_hits / plain.n_hits < 0.9
    assert all((np.diff(burst.time) >= 0).all() for burst in bursts)
    assert 0 <= bursts.true_t0.min() < bursts.true_t0.max() < 1600
    delay = bursts.time - bursts.true_t0
    assert delay.min() > 0
    assert 225 < np.percentile(delay[delay < 300], 99) < 260
    # Of 32 interactions in a burst, about a fifth miss the tubes.
    assert 21 < COUNT / len(bursts) < 30


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 1), st.integers(0, 20))))
def test_dead_time_runs_from_recorded_hits_only(rows):
    event, tube, tick = np.array(rows, int).reshape(-1, 3).T
    expected, last = [], {}
    for at, time, straw in sorted(zip(event, 50.0 * tick, tube, strict=True)):
        if time - last.get((at, straw), -np.inf) >= DEAD_TIME:
            last[at, straw] = time
            expected.append((at, time, straw))
    hits = read_out_in_time({"event": event, "tube": tube, "time": 50.0 * tick})
    assert list(zip(hits["event"], hits["time"], hits["tube"], strict=True)) == expected


@pytest.mark.parametrize("options", [{}, {"rate": 1e6, "noise": 3, "dead_fraction": 0.5}])
def test_no_events(options):
    assert len(simulate(0, **options)) == 0


def test_an_event_can_span_several_batches(plain):
    (event,) = simulate(COUNT, seed=5, mix=COUNT)
    assert np.array_equal(event.true_x, plain.true_x)
    assert event.particle_id[-1] + 1 == sum(len(set(part.particle_id)) for part in plain)


def test_an_event_too_large_to_reconstruct_is_refused(monkeypatch):
    monkeypatch.setattr("lotf_cy.simulation.run.MAX_HITS_PER_EVENT", 1000)
    with pytest.raises(InputError, match="choose a smaller mix"):
        simulate(COUNT, mix=COUNT)


def test_a_geometry_out_of_reach_is_refused():
    far = Geometry([0], [0], [0], [30], [0], [-900], [0], [0], [1], [0.001])
    with pytest.raises(InputError, match="hardly ever reach"):
        simulate(1, geometry=far, material="tracker")


def test_ids_and_row_order_come_from_the_geometry(plain):
    columns = {name: column[::-1] for name, column in load_geometry().columns.items()}
    other = Geometry(**columns | {"tube_id": 1000 * columns["tube_id"]})
    assert np.array_equal(simulate(20, seed=5, geometry=other).tube_id, 1000 * plain[:20].tube_id)


@pytest.mark.parametrize(
    "options",
    [
        {"events": -1},
        {"events": 2.5},
        {"events": 10**10},
        {"beam": 1},
        {"beam": np.nan},
        {"beam": "3"},
        {"mix": 0},
        {"seed": -1},
        {"rate": 20},
        {"rate": 2e7, "mix": 2},
        {"burst_length": 0, "rate": 2e7},
        {"burst_length": 800},
        {"field": 0},
        {"noise": np.inf},
        {"inefficiency": 2},
        {"dead_fraction": -0.1},
        {"material": "none"},
        {"vertex_radius": 5},
        {"vertex_radius": (15, 5)},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        simulate(**{"events": 1} | options)
