"""The last input and the last chunk are checked as the first ones are."""

import warnings

import numpy as np
import pytest

import lotf_cy
from lotf_cy import Events, GeometryWarning, InputError, InputWarning, TrackFinder, simulate
from lotf_cy.plots import plot_event

FINDER = TrackFinder()
MANY, FEW = simulate(300, seed=1), simulate(10, seed=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def remarks(*arguments, **options):
    """The warnings and notes of `evaluate_files`, and its score."""
    notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        score = lotf_cy.evaluate_files(*arguments, note=notes.append, **options)
    return [*(str(warning.message) for warning in caught), *notes], score


def after(first, second):
    """The events of both in one batch, with no record."""
    parts = first, second.replace(event_id=second.event_id + len(first))
    return Events.concatenate(part.replace(metadata=None, particles=None) for part in parts)


def of_two_files(first, second):
    parts = (
        tracks.replace(file_index=[at] * tracks.n_events)
        for at, tracks in enumerate((first, second))
    )
    return lotf_cy.Tracks.concatenate(parts)


@pytest.mark.parametrize("order", [(2, 1), (1, 2)])
@pytest.mark.parametrize("outputs", [("t.parquet", None), ("t.csv", "p.csv"), ("t.csv", None)])
def test_the_input_with_another_field_is_named(data, order, outputs):
    inputs = [data / "faults" / f"field{field}.parquet" for field in order]
    lotf_cy.reconstruct_files(FINDER, inputs, outputs[0], parameters=outputs[1])
    (remark,), score = remarks(inputs, *outputs)
    assert "a field of 1 T" in remark and "field1.parquet" in remark
    assert score.true_field is None


def test_the_same_in_memory(data):
    events = lotf_cy.read_events([data / "faults" / f"field{field}.parquet" for field in (2, 1)])
    with pytest.warns(InputWarning, match="field of 1 T.*made with 2 T.*file_index 1"):
        lotf_cy.evaluate(events, FINDER.reconstruct(events))


def test_inputs_that_record_different_fields_raise_nothing_until_the_momenta_are_wrong():
    for name, events in {"a.root": FEW, "b.root": simulate(20, beam=1.5)}.items():
        lotf_cy.write_events(events, name)
    lotf_cy.reconstruct_files(FINDER, "?.root", "t.parquet", parameters="p.parquet")
    assert remarks("?.root", "t.parquet")[0] == remarks("?.root", "t.parquet", "p.parquet")[0] == []
    tracks = lotf_cy.read_tracks("t.parquet", "p.parquet")
    wrong = tracks.pt_mean * (1 + tracks.parameter_table()["file_index"])
    tracks = tracks.replace(parameters=tracks.parameters | {"pt_mean": wrong})
    lotf_cy.write_tracks(tracks, "t.parquet", "p.parquet")
    (remark,), _ = remarks("?.root", "t.parquet", "p.parquet")
    assert "made with 2 T" in remark and "b.root" in remark


def test_another_field_late_in_one_input():
    events = after(MANY, simulate(60, beam=1.5))
    tracks = FINDER.reconstruct(events)
    with pytest.warns(InputWarning, match=r"field of 1 T around event 3\d\d"):
        lotf_cy.evaluate(events, tracks)
    lotf_cy.write_events(events, "h.parquet")
    lotf_cy.write_tracks(tracks, "t.parquet")
    (remark,), _ = remarks("h.parquet", "t.parquet", chunk_hits=5000)
    assert "field of 1 T around event 3" in remark


def test_another_geometry_late_in_one_input():
    other = simulate(60, geometry="panda-stt2")
    events = after(MANY, other.replace(tube_id=other.tube_id.clip(1, 4542)))
    lotf_cy.write_events(events, "h.parquet")
    lotf_cy.write_tracks(FINDER.reconstruct(MANY), "t.parquet")
    said, _ = remarks("h.parquet", "t.parquet", chunk_hits=3000)
    assert any("do not look like tracks" in remark for remark in said)
    with pytest.warns(GeometryWarning):
        plot_event(events, event_id=330)


def test_a_small_input_without_tracks_is_not_drowned_by_a_large_one():
    lotf_cy.write_events(MANY, "a.root")
    lotf_cy.write_events(FEW, "b.root")
    lotf_cy.write_tracks(of_two_files(*map(FINDER.reconstruct, (MANY, FEW[:1]))), "t.csv")
    (remark,), _ = remarks("?.root", "t.csv")
    assert "the tracks lack" in remark and "b.root" in remark


def test_compare_sees_that_only_the_small_input_is_another():
    many, few, other = map(FINDER.reconstruct, (MANY, FEW, simulate(10, seed=3)))
    with pytest.raises(InputError, match="different events: in events of file 1"):
        lotf_cy.compare(of_two_files(many, few), of_two_files(many, other))
    with pytest.warns(UserWarning, match="events of file 1 with tracks in A are not in B"):
        lotf_cy.compare(of_two_files(many, few), of_two_files(many, few.of_events(np.arange(3))))
