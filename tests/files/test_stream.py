"""Streams: inputs whose entries are no events."""

import tracemalloc
from itertools import product
from unittest import mock

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import Events, TrackFinder, Tracks, compare, evaluate
from lotf_cy.data.columns import same_columns
from lotf_cy.files.hit_file import HitFile
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.runner import tasks
from lotf_cy.runner.job import Job, unused_columns
from lotf_cy.testing import CleanTrack, assert_same

pytestmark = pytest.mark.filterwarnings("error")


def as_one_event(tracks):
    return tracks.replace(event_id=[0], event_offsets=[0, len(tracks)], track_id=None)


def flushed(burst, rows):
    """In order of time, in entries of so many rows."""
    return Events(burst.tube_id, [*range(0, burst.n_hits, rows), burst.n_hits], time=burst.time)


@pytest.fixture(scope="module")
def burst():
    """One event that is many segments long."""
    return lotf_cy.simulate(400, seed=4, beam=1.5, rate=4e6, burst_length=1e9)


@pytest.fixture(scope="module")
def stream_file(burst, tmp_path_factory):
    path = tmp_path_factory.mktemp("stream") / "stream.parquet"
    lotf_cy.write_events(flushed(burst, 70), path)
    return path


def test_a_time_based_file_scores_like_its_hits_as_one_event(data, lotf, tmp_path):
    digi = data / "pandaroot" / "stream_digi.root"
    status, lines = lotf("reconstruct", digi, "-o", tmp_path / "t.root", "--chunk-hits", 300)
    assert status == 0 and "stream" in lines[0]
    tracks, truth = (
        lotf_cy.read_tracks(tmp_path / "t.root"),
        lotf_cy.read_events(data / "stt1_stream.csv"),
    )
    assert tracks == TrackFinder().reconstruct(lotf_cy.read_events(digi)).replace(parameters=None)
    expected = evaluate(truth, TrackFinder(drift="pandaroot-full").reconstruct(truth)).as_dict()
    score = evaluate(truth, as_one_event(tracks)).as_dict()
    for name in ("found_pct", "whole_pct"):
        assert score[name] == pytest.approx(expected[name], abs=1) and score[name] > 70
    for truth_file in ([], ["--truth", data / "pandaroot" / "ftf_sim.root"]):
        status, lines = lotf("evaluate", digi, tmp_path / "t.root", *truth_file)
        assert status == 2 and "time-based" in lines[0] and "fLink" in lines[0]
    assert lotf("reconstruct", digi, "-o", tmp_path / "u.root", "--ignore-time")[0] == 2


def test_sorted_hits_are_a_stream(burst, tmp_path):
    entries = flushed(burst[:1], 500).to_awkward()
    with uproot.recreate(tmp_path / "sorted.root") as file:
        hits = ak.zip({"fTubeID": entries.tube_id, "fTimeStamp": entries.time})
        tree = file.mktree(
            "pndsim", {"STTSortedHits": hits.type.content}, field_name="{}.{}".format
        )
        tree.extend({"STTSortedHits": hits})
    assert lotf_cy.read_events(tmp_path / "sorted.root").metadata["stream"]


def test_cutting_into_segments_costs_no_particles(burst, stream_file):
    events = lotf_cy.read_events(stream_file, stream=True)
    assert np.ptp(events.time) > 6 * 16384
    tracks = TrackFinder().reconstruct(events)
    whole = TrackFinder().reconstruct(burst.replace(metadata=None))
    found = compare(
        *(t.replace(parameters=None) for t in (whole, as_one_event(tracks))), tolerance=np.inf
    )
    assert found.differing_pct < 3, found
    earliest = [
        rows[events.time[rows].argmin()] for rows in np.split(tracks.row, tracks.offsets[1:-1])
    ]
    ids = events.to_table()["event_id"][earliest]
    assert ids.tolist() == tracks.parameter_table()["event_id"].tolist()


@settings(max_examples=max(settings().max_examples // 5, 5))
@given(
    chunk=st.integers(200, 20_000),
    threads=st.integers(1, 3),
    preset=st.sampled_from(PRESETS),
)
def test_chunks_and_threads_do_not_matter(stream_file, chunk, threads, preset):
    finder = TrackFinder(preset=preset)
    expected = finder.reconstruct(lotf_cy.read_events(stream_file, stream=True))
    with mock.patch("lotf_cy.runner.stream.MIN_BATCH", 0):
        parts = list(
            lotf_cy.iter_tracks(finder, stream_file, stream=True, chunk_hits=chunk, threads=threads)
        )
    assert len(parts) > 1
    assert_same(Tracks.concatenate(parts), expected)


def test_the_fits_tables_do_not_depend_on_chunks_threads_or_ranges(stream_file, tmp_path):
    names = ("residuals", "states", "exits", "v0s")
    finder = TrackFinder(preset="precise", tables=names)
    expected = finder.reconstruct(lotf_cy.read_events(stream_file, stream=True))
    with mock.patch("lotf_cy.runner.stream.MIN_BATCH", 0):
        options = {"stream": True, "chunk_hits": 3000, "threads": 2, "tables": names}
        lotf_cy.reconstruct_files(finder, stream_file, tmp_path / "local.parquet", **options)
    file = HitFile(stream_file, skipped=unused_columns(finder), stream=True)
    job = Job(finder, file, None, 1000, 1)
    parts = [
        tasks.reconstruct_part(job, 0, stretch, tmp_path / f"part{at}")
        for at, stretch in enumerate(tasks.plan(job, tmp_path))
    ]
    tasks.join_parts(parts, tasks.TrackFiles(tmp_path / "ranges.parquet", {}, names))
    assert len(parts) > 1
    for name, run in product(names, ("local", "ranges")):
        written = dict(pd.read_parquet(tmp_path / f"{run}_{name}.parquet"))
        assert len(written["event_id"]) > 20 and same_columns(written, expected.table(name))


@pytest.mark.parametrize("jagged", [False, True])
def test_the_ranges_of_a_cluster_do_not_matter_even_with_a_very_late_hit(burst, tmp_path, jagged):
    entries, finder, path = flushed(burst, 70), TrackFinder(), tmp_path / "stream.parquet"
    on_a_track = finder.reconstruct(burst).row.max()
    order = np.insert(np.delete(np.arange(burst.n_hits), on_a_track), 1, on_a_track)
    entries = entries.replace(tube_id=burst.tube_id[order], time=burst.time[order])
    ak.to_parquet(entries.to_awkward(), path) if jagged else lotf_cy.write_events(entries, path)
    job = Job(finder, HitFile(path, skipped=unused_columns(finder), stream=True), None, 400, 1)
    stretches = tasks.plan(job, tmp_path)
    assert len(stretches) > 3
    parts = [
        tasks.reconstruct_part(job, 0, s, tmp_path / f"part{n}") for n, s in enumerate(stretches)
    ]
    paths = tmp_path / "t.parquet", tmp_path / "p.parquet"
    tasks.join_parts(parts, tasks.TrackFiles(paths[0], {"parameters": paths[1]}, rows=True))
    tracks, expected = (
        lotf_cy.read_tracks(*paths),
        finder.reconstruct(lotf_cy.read_events(path, stream=True)),
    )
    assert_same(tracks, expected)
    assert 1 in tracks.row


@pytest.mark.parametrize("late", [0, 1e15])
def test_a_longer_stream_takes_no_more_memory(burst, tmp_path, late):
    finder, peaks = TrackFinder(preset="paper"), []
    for repeats in (8, 40):
        time = np.add.outer(np.ceil(burst.time.max()) * np.arange(repeats), burst.time).ravel()
        time[1000] += late
        long = Events(np.tile(burst.tube_id, repeats), [0, len(time)], time=time)
        lotf_cy.write_events(flushed(long, 300), tmp_path / "long.parquet")
        tracemalloc.start()
        with (
            mock.patch("lotf_cy.files.layouts.flat.BLOCK_ROWS", 20_000),
            mock.patch("lotf_cy.runner.stream.MAX_HELD", 50_000),
        ):
            parts = lotf_cy.iter_tracks(
                finder, tmp_path / "long.parquet", stream=True, chunk_hits=20_000
            )
            assert sum(map(len, parts)) > 1000 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("held", [500, 10**9], ids=["through files", "in memory"])
def test_a_track_far_in_the_future_stays_with_its_entry(tmp_path, monkeypatch, held):
    """Its hits lie in entries all along the stream, so that each needs the others."""
    burst = lotf_cy.simulate(150, seed=4, rate=1e6, burst_length=1e9, mvd=True)
    finder, path, table = TrackFinder(preset="precise"), tmp_path / "s.parquet", tmp_path / "m.root"
    track = CleanTrack(1, 0.5, 0.2, 0.1).event(timed=True)
    at = np.linspace(5, burst.n_hits - 5, track.n_hits, dtype=int)
    tubes, time = (
        np.insert(burst.tube_id, at, track.tube_id),
        np.insert(burst.time, at, track.time + 1e12),
    )
    lotf_cy.write_events(flushed(Events(tubes, [0, len(time)], time=time), 71), path)
    lotf_cy.write_events(burst, tmp_path / "unused.parquet", mvd=table)
    entries = lotf_cy.read_events(path, stream=True)
    expected = finder.reconstruct(entries.replace(mvd=dict(burst.mvd)))
    assert expected.n_hits[expected.t0 > 1e11].tolist() == [track.n_hits]
    assert expected.n_mvd.sum() > len(expected)

    monkeypatch.setattr("lotf_cy.runner.stream.MIN_BATCH", 1000)
    monkeypatch.setattr("lotf_cy.runner.stream.MAX_HELD", held)
    for chunk, threads in [(300, 1), (2500, 2)]:
        options = {"stream": True, "mvd": table, "chunk_hits": chunk, "threads": threads}
        parts = list(lotf_cy.iter_tracks(finder, path, **options))
        assert_same(Tracks.concatenate(parts), expected)
        assert (len(parts) > 2) == (held == 500)
    job = Job(finder, HitFile(path, stream=True, beside={"mvd": table}), None, 200, 1)
    stretches = enumerate(tasks.plan(job, tmp_path))
    parts = [tasks.reconstruct_part(job, 0, s, tmp_path / f"part{n}") for n, s in stretches]
    paths = tmp_path / "t.parquet", tmp_path / "p.parquet"
    tasks.join_parts(parts, tasks.TrackFiles(paths[0], {"parameters": paths[1]}, rows=True))
    assert len(parts) > 2
    assert_same(lotf_cy.read_tracks(*paths), expected)


def test_pandaroots_own_mvd_hits_go_through_the_temporary_files_too(data, monkeypatch):
    digi, finder = data / "pandaroot" / "stream_digi.root", TrackFinder(preset="precise")
    monkeypatch.setattr("lotf_cy.runner.stream.MIN_BATCH", 0)
    monkeypatch.setattr("lotf_cy.runner.stream.MAX_HELD", -(10**9))
    parts = list(lotf_cy.iter_tracks(finder, digi, chunk_hits=300))
    assert len(parts) > 2
    assert_same(Tracks.concatenate(parts), finder.reconstruct(lotf_cy.read_events(digi)))


def test_a_late_stamp_does_not_tie_the_ranges_of_a_cluster_together(burst, tmp_path):
    time, path = burst.time + 1e12 * (np.arange(burst.n_hits) == 9), tmp_path / "s.parquet"
    lotf_cy.write_events(flushed(burst.replace(time=time), 70), path)
    first, *others = tasks.plan(
        Job(TrackFinder(), HitFile(path, stream=True), None, 200, 1), tmp_path
    )
    assert len(first.after) < len(others) / 2
    assert first.entries not in [stretch.entries for stretch in others[-1].before]


@pytest.mark.parametrize("preset", ["paper", "precise"])
def test_the_phases_are_those_of_the_stream(burst, preset):
    stream, finder = (
        flushed(burst, 7)[:400].replace(metadata={"stream": True}),
        TrackFinder(preset=preset),
    )
    *_, last = phases = finder.trace(stream).values()
    assert_same(last, finder.reconstruct(stream))
    assert all(tracks.n_hits.max() > 7 and tracks.n_events == 400 for tracks in phases)
    with pytest.raises(lotf_cy.InputError, match="no usable time"):
        finder.profile(stream.replace(time=None))


def test_a_table_without_event_ids_and_with_times_since_1970(burst, tmp_path):
    time, epoch = np.round(burst.time).astype(np.int64), 1_700_000_000_000_000_000 // 2**14 * 2**14
    rows = np.column_stack([burst.tube_id, time + epoch])
    np.savetxt(tmp_path / "bare.csv", rows, "%d", ",", header="tube_id,time", comments="")
    tracks = Tracks.concatenate(
        lotf_cy.iter_tracks(TrackFinder(), tmp_path / "bare.csv", stream=True)
    )
    expected = TrackFinder().reconstruct(
        flushed(burst.replace(time=time), 4096).replace(metadata={"stream": True})
    )
    assert tracks.replace(parameters=None) == expected.replace(parameters=None)
    assert tracks.t0 - epoch + tracks.t0_fine == pytest.approx(expected.t0, abs=1e-3)


def test_what_is_no_stream_is_refused(burst, refusal, tmp_path):
    entries = flushed(burst, 70)
    for events, cause in [
        (lotf_cy.simulate(300, rate=20e6), "start again in each event"),
        (entries.replace(time=None), "needs the hits' times"),
        (
            entries.replace(time=np.where(np.arange(burst.n_hits) == 999, np.nan, burst.time)),
            "entry 14",
        ),
        (entries.replace(time=burst.time % 80_000), "goes back to"),
    ]:
        lotf_cy.write_events(events, tmp_path / "hits.parquet")
        message = refusal(tmp_path / "hits.parquet", "--stream")
        assert cause in message and "hits.parquet" in message
