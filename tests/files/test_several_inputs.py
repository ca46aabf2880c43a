"""What each input tells a finder stays its own, or else it is said that it does not."""

import numpy as np
import pytest

import lotf_cy
from lotf_cy import Events, InputWarning, TrackFinder, simulate
from lotf_cy.data.provenance import ASSUMED
from lotf_cy.finder.assumptions import decisions_of
from lotf_cy.testing import assert_same

pytestmark = pytest.mark.filterwarnings("error")

OTHER = {
    "geometry": ({"geometry": "panda-stt2"}, "panda-stt2"),
    "field": ({"beam": 1.5}, "1 T"),
    "drift": ({"drift": "pandaroot-full", "rate": 2e6}, "pandaroot-full"),
    "material": ({"material": "tracker"}, "tracker"),
}


def test_the_assumed_values_are_the_finders():
    assumed = {decision.name: decision.value for decision in decisions_of(TrackFinder().provenance)}
    assert assumed == ASSUMED | {"field": f"{ASSUMED['field']:g} T"}


def test_the_command_names_the_drift_of_each_input(data, finder, tmp_path):
    a, b = (data / "faults" / f"run_{run}.csv" for run in "ab")
    with pytest.warns(InputWarning, match="differ in their drift.*run_a.*--drift sets it.*run_b"):
        summary = lotf_cy.reconstruct_files(finder, [a, b], tmp_path / "t.csv")
    assert summary.notes == (
        f"drift pandaroot-2017 (from the hits) for {a}",
        f"drift polynomial (assumed; --drift sets it) for {b}",
    )
    with pytest.warns(InputWarning, match="differ in their drift"):
        list(lotf_cy.iter_tracks(finder, [b, a]))
    given = TrackFinder(drift="pandaroot-2017")
    assert not lotf_cy.reconstruct_files(given, [a, b], tmp_path / "t.csv").notes


@pytest.mark.parametrize("name", OTHER)
def test_inputs_that_differ(finder, tmp_path, name):
    options, value = OTHER[name]
    parts = [simulate(4, seed=1, **options), simulate(4, seed=2, rate=options.get("rate"))]
    paths = [tmp_path / f"{run}.parquet" for run in "ab"]
    for events, path in zip(parts, paths, strict=True):
        lotf_cy.write_events(events, path)
    notes = lotf_cy.reconstruct_files(finder, paths, tmp_path / "t.csv").notes
    assert f"{name} {value} (from the hits) for {paths[0]}" in notes
    assert sum(note.startswith(name) and note.endswith("b.parquet") for note in notes) == 1

    if name == "geometry":  # only tubes that both have
        parts[0] = parts[0].replace(tube_id=parts[0].tube_id.clip(1, 4542))
    for joined in (parts, Events.concatenate([Events.concatenate(parts), parts[1]])[1:]):
        with pytest.warns(InputWarning, match=rf"differ in their {name} \({value} and"):
            finder.reconstruct(joined)
    given = {name: value} if name != "field" else {"settings": {"field": 1}}
    assert len(TrackFinder(**given).reconstruct(parts))


def test_a_frame_tells_its_drift_as_a_file_does(data, finder):
    events = lotf_cy.read_events(data / "faults" / "run_a.csv")
    assert_same(finder.reconstruct(events.to_pandas()), finder.reconstruct(events))


def test_rows_are_those_of_a_list_and_of_a_shuffled_frame(data, finder):
    events = lotf_cy.read_events(data / "stt1_20mhz_bursts.csv")
    tracks, expected = finder.reconstruct([events[4:]]), finder.reconstruct(events[4:])
    assert_same(tracks, expected)
    np.testing.assert_array_equal(events.tube_id[tracks.source_row], tracks.tube_id)
    frame = events.to_pandas().sample(frac=1, random_state=0)
    tracks = finder.reconstruct(frame)
    np.testing.assert_array_equal(frame["tube_id"].iloc[tracks.row], tracks.tube_id)


def test_equal_events_give_equal_tracks():
    events = simulate(5, mvd=True)
    assert events == events.replace(mvd=dict(events.mvd), metadata=None, source="elsewhere")
    told = {"field": 1, "drift": "pandaroot-full", "material": "none", "geometry": "panda-stt2"}
    for change in [
        {"mvd": None},
        {"mvd": dict(events.mvd) | {"z": events.mvd["z"] + 1}},
        *({"metadata": {name: value}} for name, value in (told | {"stream": True}).items()),
    ]:
        assert events != events.replace(**change), change
