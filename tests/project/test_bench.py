"""The speed benchmark counts and copies events rightly, and runs. Its figures are not judged."""

import numpy as np
import pytest

from bench import large_files, long_event, speed, tune
from bench.floor import Floor
from bench.samples import count_hits, overlaid, real_events, sample_of
from bench.timing import Effort
from lotf_cy import Events, TrackFinder, Tuning, evaluate, simulate, write_events


def test_a_hit_is_a_distinct_tube_or_firing():
    events = Events([5, 6, 5, 5, 5], [0, 4, 4, 5])
    assert list(count_hits(events)) == [2, 0, 1]
    assert list(count_hits(events.replace(time=[0, 0, 900, 100, 0]))) == [3, 0, 1]


def test_a_sample_states_its_own_size():
    events = simulate(12)
    sample = sample_of(events, 5000)
    assert sample.hits == count_hits(sample.events).sum() >= 5000
    assert sample.different_events == 12
    assert (len(overlaid(events, 4)), overlaid(events, 4).n_hits) == (3, events.n_hits)


def test_the_floor_looks_up_every_neighbour():
    finder, events = TrackFinder(), simulate(5)
    pairs = [np.isin(finder.graph.pairs, events[n].tube_id).all(axis=1).sum() for n in range(5)]
    fired = Floor(finder)(events)
    assert (len(fired), fired.sum()) == (count_hits(events).sum(), 2 * sum(pairs))


def test_images_of_real_events_differ_but_are_as_connected(data):
    events = real_events(data / "stt1_1.5gev.csv")
    own, turned = events.tube_id.reshape(2, -1)
    assert (own != turned).all()
    floor, size = Floor(TrackFinder()), len(events) // 2
    assert floor(events[:size]).sum() == floor(events[size:]).sum()


def test_the_benchmark_runs_without_the_real_events(tmp_path):
    effort = Effort(hits=4000, repeats=2, file_hits=2000)
    text = "".join(speed.report(list(speed.SECTIONS), tmp_path / "absent", effort))
    assert "Real events are skipped" in text
    assert text.count("\n## ") == len(speed.SECTIONS)


def test_the_score_in_parts_is_that_of_the_whole_and_a_difference_shows(tmp_path):
    events, hits, particles = simulate(40), tmp_path / "h.parquet", tmp_path / "p.parquet"
    write_events(events, hits, particles=particles)
    whole = evaluate(events, TrackFinder().reconstruct(events)).as_dict(full=True)
    parts = large_files.score_in_memory(hits, particles, part_hits=1000)
    assert large_files.differences(whole, parts) == []
    assert large_files.differences(whole | {"found": 0}, parts) == ["found"]


def test_bursts_end_to_end_keep_their_particles_and_stay_apart_in_time():
    bursts = long_event.bursts_of(8000)
    joined, starts = long_event.end_to_end(bursts), bursts.offsets[:-1]
    assert len(joined) == 1 < len(bursts) and joined.n_hits == bursts.n_hits <= 8000
    assert len(set(joined.particle_id)) == sum(len(set(burst.particle_id)) for burst in bursts)
    first, last = (end.reduceat(joined.time, starts) for end in (np.minimum, np.maximum))
    assert (first[1:] - last[:-1] >= long_event.PAUSE).all()


def test_the_tuning_climbs_to_the_best_constants():
    def merit(tuning):
        return -10 * abs(tuning["score_gap"] - 1.0) - abs(tuning["choice_free_hits"] - 4)

    *_, (_, best, _) = tune.search(Tuning(), ["score_gap", "choice_free_hits"], 3, merit)
    assert best.changes == {"score_gap": pytest.approx(1.0, abs=0.05), "choice_free_hits": 4}
    assert "follow_gate" in set(tune.names_for("refined")) - set(tune.names_for("precise"))


def test_the_tuning_writes_a_file_that_mends_a_poor_one(tmp_path):
    poor, better = tmp_path / "poor.toml", tmp_path / "better.toml"
    poor.write_text("choice_gain = 14")
    options = ["--geometry=panda-stt2", "--events=40", "--rounds=1", f"--tuning={poor}"]
    assert tune.main(["choice_gain", *options, f"--output={better}"]) == 0
    assert Tuning.load(better)["choice_gain"] < 10
