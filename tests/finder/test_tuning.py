"""The tuned constants: each one counts, none can do harm, and a file replaces them."""

import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import InputError, TrackFinder, Tuning, read_metadata, read_tracks, simulate
from lotf_cy.cli import main
from lotf_cy.testing import assert_sound
from lotf_cy.tuning.values import CELL_POWERS, DEFAULTS, LISTING, UNITS, limits

FINDERS = [{"preset": "precise"}, {"isochrones": True}, {}, {"preset": "trigger"}]
FINDERS += [{"preset": "trigger", "arithmetic": "fixed"}]
OF_TRIGGER = [name for name in DEFAULTS if name.startswith("trigger_")]  # which become registers


@cache
def samples():
    return simulate(60, seed=3, mix=2, mvd=True), simulate(40, seed=4, rate=20e6, mvd=True)


def test_the_compiled_code_reads_every_constant():
    source = "".join(
        path.read_text() for path in Path(lotf_cy.__file__).parent.rglob("*.p[xy][dx]")
    )
    read = set(re.findall(r"tuning\.(?!constants|values)(\w+)", source))
    assert read == {*DEFAULTS, "cell"} - {*OF_TRIGGER}
    assert len(DEFAULTS) == len(re.findall(r"^\w", LISTING, re.MULTILINE))
    assert {unit for unit in UNITS.values() if "cell" in unit} == CELL_POWERS.keys()


def test_each_constant_of_the_trigger_moves_its_tracks():
    batches = [*samples(), samples()[0].replace(isochrone=None)]

    def tracks_with(**tuning):
        finder = TrackFinder(preset="trigger", tuning=tuning)
        return [finder.reconstruct_quietly(events, 1)[0] for events in batches]

    usual = tracks_with()
    assert [name for name in OF_TRIGGER if tracks_with(**{name: limits(name)[1]}) == usual] == []


@given(ends=st.randoms(use_true_random=True), share=st.sampled_from([0.02, 0.2, 1]), data=st.data())
def test_any_constants_within_their_limits_give_sound_tracks(ends, share, data):
    tuning = {name: ends.choice(limits(name)) for name in DEFAULTS if ends.random() < share}
    options = data.draw(st.sampled_from(FINDERS))
    events = samples()[data.draw(st.integers(0, 1)) * ("isochrones" not in options)][:8]
    try:
        finder = TrackFinder(**options, tuning=tuning)
    except InputError as error:
        assert "arithmetic" in options and re.match(r"the signal 'trigger.\w+' cannot", str(error))
        return
    assert_sound(finder.reconstruct_quietly(events, 1)[0], events, finder.geometry, finder.settings)


def test_a_file_changes_the_tracks_and_is_recorded(tmp_path, capsys):
    hits, tracks, file = (tmp_path / name for name in ("h.parquet", "t.parquet", "mine.toml"))
    lotf_cy.write_events(events := samples()[0].replace(mvd=None), hits)
    assert main(["settings", "--constants"]) == 0
    file.write_text(capsys.readouterr().out.replace("follow_gate = 9.0", "follow_gate = 2"))
    assert Tuning.load(file).changes == {"follow_gate": 2.0}
    assert main(["reconstruct", str(hits), "-o", str(tracks), "--tuning", str(file)]) == 0
    assert read_metadata(tracks)["tuning"] == DEFAULTS | {"follow_gate": 2}
    finder = pickle.loads(pickle.dumps(TrackFinder(tuning={"follow_gate": 2})))
    written, tuned, default = (
        read_tracks(tracks),
        *(each.reconstruct(events) for each in (finder, TrackFinder())),
    )
    assert np.array_equal(written.tube_id, tuned.tube_id) and tuned != default
    assert main(["reconstruct", str(hits), "-o", str(file), "--tuning", str(file)]) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("folow_gate = 2", "no tuned constant 'folow_gate'; is it follow_gate?"),
        ("probe_stride = 0", "probe_stride must be a number from 0.13 to 13, not 0"),
        ("seed_walk = 2.5", "seed_walk must be a whole number from 2 to 24, not 2.5"),
        ("follow_gate = nan", "follow_gate must be a number"),
        ("follow_gate = true", "follow_gate must be a number"),
        ("format_version = 2", "format_version is 2"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    (file := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(cause)}"):
        TrackFinder(tuning=file)


def test_paper_refuses_constants_that_it_would_ignore():
    with pytest.raises(InputError, match="'paper' has no tuned constants"):
        TrackFinder(preset="paper", tuning={"follow_gate": 2})


def found_when_enlarged(events, times, options):
    panda, usual = lotf_cy.load_geometry(), lotf_cy.Settings(max_distance=2.5)
    lengths = {name: times * panda.columns[name] for name in ("x", "y", "z", "half_length")}
    names = ["tube_radius", "neighbour_distance", "max_distance", "origin_size", "origin_length"]
    settings = {"field": 2 / times, "sector_link_distance": 2.5 * times} | {
        name: times * getattr(usual, name)
        for name in (*names, "resolution_at_wire", "resolution_at_wall")
    }
    finder = TrackFinder(
        lotf_cy.Geometry(**panda.columns | lengths), **options, settings=settings, material="none"
    )
    tracks = finder.reconstruct(events.replace(isochrone=times * events.isochrone, metadata={}))
    return {frozenset(track.tube_id) for track in tracks}


@pytest.mark.parametrize("options", FINDERS, ids=str)
def test_the_units_make_a_chamber_of_twice_the_size_find_the_same(options):
    """A wrong unit would show in the hits. LOTF's own phases differ for a track in 100."""
    events = simulate(300, seed=3, mix=2).replace(deposit=None)
    small, large = (found_when_enlarged(events, times, options) for times in (2, 4))
    assert len(small & large) > 0.99 * len(small)
