"""Files that hadd has joined, and folders of partitions."""

from collections import defaultdict

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot

import lotf_cy
from lotf_cy import Events, InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")
NOTHING = Events([], [0, 0])
OUTPUTS = ("tracks", "parameters", "mvd_tracks", "vertices")


def hadd(target, sources, keep=lambda name, text: True, rows=slice(None)):
    """As ROOT's does: it joins the trees, and keeps each string as a cycle of its own."""
    trees = defaultdict(list)
    with uproot.recreate(target) as joined:
        for source in sources:
            with uproot.open(source) as file:
                for name, value in file.items(cycle=False):
                    if isinstance(value, uproot.TTree):
                        trees[name].append(value.arrays())
                    elif keep(name, str(value)):
                        joined[name] = str(value)
        for name, parts in trees.items():
            table = ak.concatenate(parts)[rows]
            joined.mktree(name, {field: table[field] for field in table.fields})
    return target


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three runs with the same ids and their outputs, each alone, joined, and made together."""
    folder, finder = tmp_path_factory.mktemp("runs"), lotf_cy.TrackFinder(preset="precise")

    def files(kind):
        return [folder / f"{kind}{run}.root" for run in range(3)]

    for run, (field, hits) in enumerate(zip((2.0, 1.0, 2.0), files("hits"), strict=True)):
        events = lotf_cy.simulate(5, seed=run, field=field, mvd=True)
        if run == 1:  # its events 2 and 4 are empty
            kept = ~np.isin(events.to_table()["event_id"], (2, 4))
            columns = {name: column[kept] for name, column in events.columns.items()}
            offsets = np.append(0, kept.cumsum())[events.offsets]
            events = events.replace(
                offsets=offsets, particles=events.particles, mvd=events.mvd, **columns
            )
        others = {kind: files(kind)[run] for kind in ("mvd", "particles")}
        lotf_cy.write_events(events, hits, metadata={"run": run}, **others)
    for suffix in ("{index}", "_together"):
        tracks, *paths = (folder / f"{kind}{suffix}.root" for kind in OUTPUTS)
        options = dict(zip(OUTPUTS[1:], paths, strict=True))
        lotf_cy.reconstruct_files(finder, files("hits"), tracks, mvd=files("mvd"), **options)
    for kind in ("hits", "mvd", "particles", *OUTPUTS):
        hadd(folder / f"{kind}.root", files(kind))
    return folder


def tracks_in(folder, suffix=""):
    tracks, parameters, mvd = (folder / f"{kind}{suffix}.root" for kind in OUTPUTS[:3])
    return lotf_cy.read_tracks(tracks, parameters, mvd_tracks=mvd)


def test_joined_tracks_are_those_of_one_run_over_all_inputs(runs):
    joined = tracks_in(runs)
    assert joined == tracks_in(runs, "_together")
    assert joined.file_index.tolist() == [0] * 5 + [1] * 5 + [2] * 5
    record = lotf_cy.read_metadata(runs / "tracks.root")
    assert record["inputs"] == lotf_cy.read_metadata(runs / "tracks_together.root")["inputs"]
    assert [part["settings"]["field"] for part in record["joined_records"]] == [2, 1, 2]
    assert "field" not in record["settings"]


def test_each_part_of_joined_hits_is_an_input_with_its_own_record(runs, tmp_path):
    tracks, *paths = (tmp_path / f"{kind}.root" for kind in OUTPUTS)
    options = dict(zip(OUTPUTS[1:], paths, strict=True))
    finder, mvd = lotf_cy.TrackFinder(preset="precise"), runs / "mvd.root"
    lotf_cy.reconstruct_files(finder, runs / "hits.root", tracks, mvd=mvd, chunk_hits=1, **options)
    assert tracks_in(tmp_path) == tracks_in(runs, "_together")
    with pytest.raises(InputError, match="each part of a joined file counts as one"):
        lotf_cy.read_events(runs / "hits.root", mvd=runs / "mvd0.root")


def test_joined_particles_stay_apart(runs):
    counts = [len(lotf_cy.read_particles(runs / f"particles{run}.root")["x"]) for run in range(3)]
    particles = lotf_cy.read_particles(runs / "particles.root")
    assert np.bincount(particles["file_index"]).tolist() == counts


def test_the_commands_take_joined_files(runs, lotf, capsys, tmp_path):
    def score(inputs, outputs):
        tables = {kind: runs / f"{kind}{inputs}.root" for kind in ("mvd", "particles")}
        tables |= {kind: runs / f"{kind}{outputs}.root" for kind in OUTPUTS[1:3]}
        hits, tracks = runs / f"hits{inputs}.root", runs / f"tracks{outputs}.root"
        return str(lotf_cy.evaluate_files(hits, tracks, **tables))

    assert score("", "") == score("[012]", "") == score("[012]", "_together")
    assert lotf("compare", runs / "tracks.root", runs / "tracks_together.root")[0] == 0
    pictures = []
    for tracks in ("tracks", "tracks_together"):
        paths = (runs / "hits.root", runs / f"{tracks}.root", "-o", tmp_path / f"{tracks}.png")
        assert lotf("plot", *paths, "--file", 1, "--event", 3) == (0, [])
        pictures.append(paths[-1].read_bytes())
    assert pictures[0] == pictures[1]


def test_parts_of_several_inputs_are_numbered_on(runs, tmp_path):
    twice = lotf_cy.read_tracks(hadd(tmp_path / "t.root", [runs / "tracks_together.root"] * 2))
    assert twice.file_index.tolist() == np.repeat(range(6), 5).tolist()


def test_joined_files_by_event(runs, finder, tmp_path):
    hits = [runs / "hits0.root", runs / "hits1.root"]
    for name in ("{index}.root", "both.root"):
        lotf_cy.reconstruct_files(finder, hits, tmp_path / name, by_event=True)
    joined = hadd(tmp_path / "joined.root", [tmp_path / "0.root", tmp_path / "1.root"])
    assert lotf_cy.read_tracks(joined) == lotf_cy.read_tracks(tmp_path / "both.root")


def test_one_file_may_hold_several_tables(runs, tmp_path):
    names = [runs / f"{kind}{run}.root" for run in range(3) for kind in OUTPUTS[:2]]
    path, expected = hadd(tmp_path / "all.root", names), tracks_in(runs)
    assert lotf_cy.read_tracks(path, path, mvd_tracks=runs / "mvd_tracks.root") == expected


def as_first_released(name, text):
    return name == "lotf" or (name == "lotf_empty_events" and len(text) > 12)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (0, 2, 1), (1, 0, 1)])
def test_empty_events_of_older_files_find_their_part(order, runs, tmp_path):
    names = [runs / f"tracks{run}.root" for run in order]
    older = lotf_cy.read_tracks(hadd(tmp_path / "older.root", names, as_first_released))
    assert older == lotf_cy.read_tracks(hadd(tmp_path / "newer.root", names))
    assert older.n_events == 15


def test_empty_events_that_fit_two_parts_are_left_out_with_a_warning(tmp_path):
    events = Events([93], [0, 1], event_id=[1])
    lotf_cy.write_events(events, tmp_path / "0.root")
    lotf_cy.write_events(Events.concatenate([NOTHING, events]), tmp_path / "1.root")
    path = hadd(tmp_path / "h.root", sorted(tmp_path.glob("?.root")), as_first_released)
    with pytest.warns(InputWarning, match="not known of which part"):
        assert lotf_cy.read_events(path).event_id.tolist() == [1, 1]


def test_records_that_hadd_repeats_when_it_appends_do_not_count(runs, tmp_path):
    names = [runs / f"tracks{run}.root" for run in (0, 1, 0, 1, 2)]
    first = sum(lotf_cy.read_metadata(name)["rows"] for name in names[:2])
    path = hadd(tmp_path / "appended.root", names, rows=slice(first, None))
    assert lotf_cy.read_tracks(path) == lotf_cy.read_tracks(runs / "tracks.root")


def test_rows_selected_after_joining_warn(runs, tmp_path):
    names = [runs / "tracks0.root", runs / "tracks1.root"]
    with pytest.warns(InputWarning, match="parts cannot be told apart"):
        lotf_cy.read_tracks(hadd(tmp_path / "skim.root", names, rows=slice(1, None)))


def test_the_samples(data):
    tracks = lotf_cy.read_tracks(data / "faults" / "root" / "merged_tracks.root")
    assert np.bincount(tracks.parameter_table()["file_index"]).tolist() == [82, 61]
    folder = data / "faults" / "by_run"
    assert lotf_cy.read_events(folder) == lotf_cy.read_events(folder / "*" / "*.parquet")


@pytest.fixture
def frame():
    return lotf_cy.simulate(6, seed=3).to_pandas()[["event_id", "tube_id"]]


def hits_of(events):
    return sorted(zip(events.to_table()["event_id"], events.tube_id, strict=True))


@pytest.mark.parametrize("keys", [["event_id"], ["sector"], ["run"], ["run", "sector"], ["bucket"]])
def test_partitions_of_one_run_are_one_input(keys, frame, tmp_path):
    half = frame["event_id"] // 3
    divided = frame.assign(sector=frame["tube_id"] % 2, run=half, bucket=half)
    divided.to_parquet(tmp_path / "hits", partition_cols=keys)
    events = lotf_cy.read_events(tmp_path / "hits")
    assert events.file_index is None
    assert hits_of(events) == sorted(map(tuple, frame.to_numpy()))


@pytest.mark.parametrize("keys", [["run"], ["sector", "run_id"], ["run", "event_id"]])
def test_runs_with_the_same_ids_are_inputs_of_their_own(keys, frame, tmp_path):
    both = pd.concat([frame.assign(run=9), frame[:100].assign(run=10)], ignore_index=True)
    both.assign(sector=both["tube_id"] % 2, run_id=both["run"]).to_parquet(
        tmp_path / "hits", partition_cols=keys
    )
    files = lotf_cy.read_events(tmp_path / "hits").to_table()["file_index"]
    assert np.bincount(files).tolist() == [len(frame), 100]


def test_an_unknown_key_with_the_same_ids_warns_and_is_a_column(frame, tmp_path):
    both = pd.concat([frame.assign(beam=3), frame.assign(beam=15)], ignore_index=True)
    both.to_parquet(tmp_path / "hits", partition_cols=["beam"])
    with pytest.warns(InputWarning, match="the event ids of the folders beam=… overlap"):
        events = lotf_cy.read_events(tmp_path / "hits", columns={"event_id": "beam"})
    assert events.event_id.tolist() == [3, 15]


def test_a_folder_of_outputs_keeps_them_apart(runs, finder, tmp_path):
    (tmp_path / "each").mkdir()
    for name in ("each/{index}.parquet", "all.parquet"):
        lotf_cy.reconstruct_files(finder, runs / "hits.root", tmp_path / name)
    assert lotf_cy.read_tracks(tmp_path / "each") == lotf_cy.read_tracks(tmp_path / "all.parquet")
