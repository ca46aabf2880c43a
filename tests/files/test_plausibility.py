import warnings

import numpy as np
import pytest

import lotf_cy
from lotf_cy import Events, GeometryWarning, InputError, TrackFinder
from lotf_cy.finder.plausibility import is_implausible
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.geometry.recognition import check_positions

SAMPLES = ["stt1_1.5gev", "stt1_1.5gev_mix4", "stt1_20mhz_bursts", "stt2_15gev", "stt2_15gev_mix4"]


@pytest.fixture(scope="module")
def finders(data, finder):
    return {"stt1": finder, "stt2": TrackFinder(data / "stt2_geometry.csv")}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_real_geometries_are_told_apart(name, data, finders):
    events = lotf_cy.read_events(data / f"{name}.csv")
    for geometry, finder in finders.items():
        if name.startswith(geometry):
            parts = [part for at in range(len(events)) for part in (events[at:], events[at])]
            assert not any(is_implausible(part, finder.graph) for part in parts)
        else:
            halves = (events, events[len(events) // 2 :])
            assert all(is_implausible(part, finder.graph) for part in halves)


@pytest.mark.parametrize("options", [{"noise": 20}, {"noise": 200}, {"mix": 16}, {"rate": 20e6}])
def test_no_false_alarm_on_busy_simulations(options, finder):
    events = lotf_cy.simulate(300, seed=4, **options)
    assert not any(is_implausible(events[at:], finder.graph) for at in range(0, len(events), 3))


def test_tiny_and_full_inputs_say_nothing(finder):
    tubes = finder.geometry.tube_id
    for some in (tubes[:0], tubes[::30], tubes, np.tile(tubes[:1], 5000), np.tile(tubes, 5)):
        assert not is_implausible(Events(some, [0, len(some)]), finder.graph)


def test_the_finder_warns_and_the_command_warns_once(data, finders, lotf, tmp_path):
    hits = data / "stt1_1.5gev.csv"
    events = lotf_cy.read_events(hits)
    known = np.isin(events.tube_id, finders["stt2"].geometry.tube_id)
    events = Events.from_table({name: v[known] for name, v in events.to_table().items()})
    with pytest.warns(GeometryWarning, match="stt2_geometry.csv") as caught:
        finders["stt2"].reconstruct(events)
    assert caught[0].filename == __file__
    lotf_cy.write_events(events, hits := tmp_path / "hits.csv")
    arguments = [hits, hits, "-o", tmp_path / "t.csv", "--geometry", data / "stt2_geometry.csv"]
    with warnings.catch_warnings(action="always"):
        status, lines = lotf("reconstruct", *arguments, "--chunk-hits", 1000, "--quiet")
    assert status == 0
    assert len(lines) == 1 and lines[0].startswith("lotf: warning: the hits do not look like")


@pytest.mark.parametrize("name", ["ftf_digi.root", "mlData.root", "HitCoordinates.csv"])
def test_tube_positions_refuse_the_wrong_geometry(name, data, finders, refusal):
    hits = data / "pandaroot" / name
    assert "another geometry" in refusal(hits, "--geometry", data / "stt2_geometry.csv")
    with pytest.raises(InputError, match="another geometry"):
        finders["stt2"].reconstruct(lotf_cy.read_events(hits)[1])


@pytest.mark.parametrize(("column", "shift"), [("x", 0.4), ("z", 4.3)])
def test_a_shifted_geometry_is_refused(column, shift, finder):
    geometry = finder.geometry
    centres = np.column_stack([geometry.tube_id, geometry.x, geometry.y, geometry.z])[:500]
    events = Events([1], [0, 1], tube_centres=centres)
    check_positions(events, geometry)
    shifted = lotf_cy.Geometry(**{**geometry.columns, column: geometry.columns[column] + shift})
    with pytest.raises(InputError, match="tube 1 at"):
        check_positions(events, shifted)


@pytest.mark.parametrize("preset", PRESETS)
def test_many_hits_without_a_track_give_one_warning(events, preset):
    """Whatever the cause: hits that are each an event, a single layer, or noise."""
    finder, size = TrackFinder(preset=preset), 150
    layer = finder.geometry.tube_id[finder.geometry.layer == 3][::2][:50]
    noise = np.random.default_rng(0).choice(finder.geometry.tube_id, 3000)
    for hits, cause in [
        (Events(events.tube_id[:size], range(size + 1)), "no track.*only a few hits"),
        (Events(np.tile(layer, 3), [0, 50, 100, size]), "no track.*do not suit"),
        (Events(noise, range(0, 3001, 30)), "mostly noise"),
    ]:
        with pytest.warns(lotf_cy.InputWarning, match=cause) as caught:
            finder.reconstruct(hits)
        assert len(caught) == 1
        with warnings.catch_warnings(action="error"):
            finder.reconstruct(hits[:2])


@pytest.mark.filterwarnings("error")
def test_tubes_that_fire_again_do_not_look_like_times_in_ps(data, finder):
    assert len(finder.reconstruct(lotf_cy.read_events(data / "faults" / "twins.csv"))) == 2
