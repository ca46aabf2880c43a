"""Input that cannot be what it claims is named by its cause, and clean input raises nothing."""

import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import uproot

import lotf_cy
from lotf_cy import (
    Events,
    Geometry,
    InputError,
    InputWarning,
    TrackFinder,
    evaluate,
    read_events,
    simulate,
)
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.plots import plot_event
from lotf_cy.testing import pick_rows

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")

CLEAN = {
    "stt1_1.5gev.csv": {},
    "stt1_1.5gev_mix4.csv": {},
    "stt1_20mhz_bursts.csv": {},
    "stt1_20mhz_bursts_full.csv": {"drift": "pandaroot-full"},
    "stt1_stream.csv": {"drift": "pandaroot-full"},
    "stt1_lambda.csv": {},
    "stt2_15gev.csv": {"geometry": "panda-stt2"},
    "stt2_15gev_mix4.csv": {"geometry": "panda-stt2"},
    **{f"pandaroot/{name}_digi.root": {} for name in ("ftf", "lambda", "muon", "stt2", "stream")},
    **{f"pandaroot/{name}": {} for name in ("stt2_sim.root", "mlData.root", "HitCoordinates.csv")},
}
SIMULATED = [
    {"beam": 1.5},
    {"beam": 15, "mix": 4, "noise": 20},
    {"rate": 20e6},
    {"rate": 2e6, "noise": 30, "burst_length": 40_000, "drift": "pandaroot-full"},
    {"rate": 1e4, "burst_length": 1e7, "drift": "pandaroot-2017", "geometry": "panda-stt2"},
]


@pytest.fixture(scope="module")
def bursts():
    return simulate(200, seed=3, rate=20e6)


def assert_quiet(events, tmp_path, **options):
    finder = TrackFinder(isochrones=events.isochrone is not None, **options)
    order = np.random.default_rng(0).permutation(events.n_hits)
    shuffled = pick_rows(events, order)
    for hits in (events, shuffled):
        tracks = finder.reconstruct(hits)
        if hits.particle_id is not None:
            evaluate(hits, tracks)
    if not events.metadata.get("stream"):
        for first in range(min(len(events), 40)):
            finder.reconstruct(events[first])
    pd.DataFrame(events.to_table()).iloc[order].to_csv(tmp_path / "shuffled.csv", index=False)
    assert read_events(tmp_path / "shuffled.csv").n_hits == events.n_hits


@pytest.mark.parametrize("name", CLEAN)
def test_real_samples_raise_no_alarm(data, tmp_path, name):
    assert_quiet(read_events(data / name), tmp_path, **CLEAN[name])


@pytest.mark.parametrize("options", SIMULATED, ids=str)
def test_simulated_samples_raise_no_alarm(tmp_path, options):
    assert_quiet(simulate(300, seed=5, **options), tmp_path)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("faults/times_in_us.csv", [], "look like s or us"),
        ("faults/isochrones_in_mm.csv", ["--isochrones"], "look like mm"),
        ("faults/ids_restart.csv", [], "ids start again"),
        ("stt1_20mhz_bursts_full.csv", [], "try --drift pandaroot-full"),
    ],
)
def test_the_command_warns_once_and_names_the_file(data, lotf, tmp_path, name, options, cause):
    with warnings.catch_warnings():
        warnings.simplefilter("default")
        status, lines = lotf("reconstruct", data / name, "-o", tmp_path / "t.csv", "-q", *options)
    assert (status, len(lines)) == (0, 1), lines
    assert cause in lines[0] and name in lines[0]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda time: time * 1e-9, "look like s or us"),
        (lambda time: time * 1e-9 + 1.7e9, "look like s or us"),
        (lambda time: time * 1e-3, "look like s or us"),
        (lambda time: time * 1e3, "look like ps"),
        (lambda time: np.float32(time + 1e9), "too coarse"),
        (lambda time: np.float32(time + 1e12), "too coarse"),
        (lambda time: time + 1.7e18, "too coarse"),
        (lambda time: time // 50 * 50, "too coarse"),
    ],
)
@pytest.mark.parametrize("preset", PRESETS)
def test_times_in_other_units_or_too_coarse(bursts, preset, spoil, cause):
    with pytest.warns(InputWarning, match=cause):
        TrackFinder(preset=preset).reconstruct(bursts.replace(time=spoil(bursts.time)))


@pytest.mark.parametrize("ending", ["csv", "parquet", "root"])
def test_integer_times_since_1970_simply_work(bursts, tmp_path, ending):
    time, epoch = np.round(bursts.time).astype(np.int64), 1_700_000_000_000_000_123
    time[5] = -1
    frame = pd.DataFrame({"event_id": bursts.to_table()["event_id"], "tube_id": bursts.tube_id})
    frame["time"] = pd.array(np.where(time < 0, 0, time + epoch), "Int64")
    frame.loc[5, "time"] = -1 if ending == "root" else None
    path = tmp_path / f"hits.{ending}"
    if ending == "root":
        with uproot.recreate(path) as file:
            file["hits"] = {name: frame[name].to_numpy(np.int64) for name in frame}
    else:
        getattr(frame, f"to_{ending}")(path, index=False)
    lotf_cy.write_events(read_events(path), tmp_path / f"again.{ending}")
    expected = TrackFinder().reconstruct(bursts.replace(time=time))
    for hits in (frame, read_events(path), read_events(tmp_path / f"again.{ending}")):
        tracks = TrackFinder().reconstruct(hits)
        since = (tracks.t0.astype(np.int64) - epoch) + tracks.t0_fine
        assert since == pytest.approx(expected.t0, abs=1e-3)
        assert tracks.replace(parameters=None) == expected.replace(parameters=None)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_fine_times_are_written_whichever_chunk_has_them(tmp_path, order):
    tubes, epoch = simulate(3, seed=1).tube_id, 1_700_000_000 * 2**30
    chunks = [
        Events(tubes, [0, len(tubes)], time=np.full(len(tubes), epoch + ns), event_id=[ns])
        for ns in (0, 3)
    ] + [Events([], [0, 0], time=[], event_id=[9])]
    events = [chunks[at] for at in order]
    tracks = [TrackFinder().reconstruct_quietly(chunk, 1)[0] for chunk in events]
    lotf_cy.write_events(iter(events), tmp_path / "hits.parquet")
    lotf_cy.write_tracks(tracks, *(paths := [tmp_path / "t.parquet", tmp_path / "p.parquet"]))
    assert set(read_events(tmp_path / "hits.parquet").time_fine) == {0, 3}
    fine = lotf_cy.Tracks.concatenate(tracks).t0_fine
    assert np.isfinite(fine).all() and fine.any()
    np.testing.assert_array_equal(lotf_cy.read_tracks(*paths).t0_fine, fine)


def test_the_real_file_with_times_since_1970(data):
    tracks = TrackFinder().reconstruct(read_events(data / "faults/times_since_1970.csv"))
    assert len(tracks) == pytest.approx(
        len(TrackFinder().reconstruct(read_events(data / "stt1_20mhz_bursts.csv")[0])), abs=3
    )


@pytest.mark.parametrize(
    ("factor", "cause"),
    [(10, "like mm"), (0.01, "like m:"), (1e4, "um"), (0, "all zero"), (np.nan, "all missing")],
)
def test_isochrones_that_are_none(events, factor, cause):
    spoilt = events.replace(isochrone=factor * events.isochrone)
    TrackFinder().reconstruct(spoilt)
    with pytest.warns(InputWarning, match=cause):
        TrackFinder(isochrones=True).reconstruct(spoilt)


@pytest.mark.parametrize(("factor", "unit"), [(10, "mm"), (0.01, "m")])
def test_a_geometry_in_other_units(lotf, tmp_path, factor, unit):
    columns = lotf_cy.load_geometry().columns
    geometry = Geometry(**columns | {n: factor * columns[n] for n in ("x", "y", "half_length")})
    for use in (TrackFinder, lambda geometry: simulate(1, geometry=geometry)):
        with pytest.raises(InputError, match=f"looks like {unit};"):
            use(geometry)
    lotf_cy.write_geometry(geometry, tmp_path / "tubes.csv")
    assert lotf("geometry", tmp_path / "tubes.csv", "-o", tmp_path / "out.csv")[0] == 2


def test_ids_that_start_again(events, tmp_path):
    twice = pd.concat([events.to_pandas()] * 2)
    twice.to_parquet(tmp_path / "twice.parquet", index=False)
    for use in (
        lambda path: lotf_cy.as_events(twice),
        read_events,
        lambda path: list(lotf_cy.iter_events(path)),
    ):
        with pytest.warns(InputWarning, match=f"start again .* in row {events.n_hits}"):
            use(tmp_path / "twice.parquet")


def test_a_column_that_looks_meant(bursts, tmp_path):
    frame = bursts.to_pandas().rename(columns={"time": "TimeStamp"})
    frame.to_csv(tmp_path / "hits.csv", index=False)
    for use in (
        lotf_cy.as_events,
        lambda it: Events.from_table(dict(it)),
        lambda _: read_events(tmp_path / "hits.csv"),
    ):
        with pytest.warns(InputWarning, match="--column time=TimeStamp"):
            use(frame)
    assert read_events(tmp_path / "hits.csv", columns={"time": "TimeStamp"}).time is not None
    assert read_events(tmp_path / "hits.csv", columns={"time": None}).time is None


def test_trackml_without_a_straw_hit(tmp_path):
    (tmp_path / "event000000001-hits.csv").write_text("hit_id,volume_id,module_id\n1,8,5\n2,7,6\n")
    for use in (read_events, lambda path: list(lotf_cy.iter_tracks(TrackFinder(), path))):
        with pytest.warns(InputWarning, match="none of the 2 hits is of the straw"):
            use(tmp_path)


def test_a_huge_event_in_a_zip_stops_at_the_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "huge.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "event000000001-hits.csv", "volume_id,module_id\n" + "9,1\n" * 1_500_000 + "9,x\n"
        )
    with pytest.raises(InputError, match="more than 1,000,000 hits"):
        read_events(tmp_path / "huge.zip")


def test_tracks_of_other_events_or_of_only_some(finder, events):
    others = finder.reconstruct(simulate(len(events), seed=9).replace(event_id=events.event_id))
    for tracks, cause in [
        (others, "belong together"),
        (finder.reconstruct(events[:20]), "only some|other events"),
    ]:
        with pytest.warns(InputWarning, match=cause):
            evaluate(events, tracks)
        with pytest.warns(InputWarning, match=cause):
            plot_event(events, tracks, event_id=events.event_id[30])
