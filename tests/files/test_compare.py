"""`lotf compare`: what it calls the same, and what it does not."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import InputError, Settings, TrackFinder, Tracks, compare
from lotf_cy.cli import main


@pytest.fixture(scope="module")
def tracks(finder, events):
    return finder.reconstruct(events)


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(["compare", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


def made_of(*events, **parameters):
    """Tracks from lists of tubes, a list of those for each event."""
    tracks = [track for event in events for track in event]
    tubes = [tube for track in tracks for tube in track]
    return Tracks(
        event_id=range(len(events)),
        event_offsets=np.cumsum([0, *map(len, events)]),
        offsets=np.cumsum([0, *map(len, tracks)]),
        **dict.fromkeys(("tube_id", "x", "y", "z"), tubes),
        parameters=parameters,
    )


def counts(comparison):
    return {name: getattr(comparison, name) for name in ("same", "changed", "lost", "new")}


def write_table(table, path, order):
    rows = zip(*(column[order].tolist() for column in table.values()), strict=True)
    path.write_text("\n".join(",".join(map(str, row)) for row in [table, *rows]) + "\n")
    return path


def test_each_kind_of_difference_is_counted_in_its_event():
    a = made_of([[1, 2, 3], [4, 5, 6, 7]], [[1, 2, 3]], [], [[8, 9]])
    b = made_of([[4, 5, 6], [3, 2, 1]], [], [[1, 2, 3], [7, 8]], [[8, 9]])
    found = compare(a, b)
    assert counts(found) == {"same": 2, "changed": 1, "lost": 1, "new": 2}
    assert [(e.event_id, e.changed, e.lost, e.new) for e in found.events] == [
        (2, 0, 0, 2),
        (0, 1, 0, 0),
        (1, 0, 1, 0),
    ]
    assert found.differing_pct == pytest.approx(400 / 6)
    assert not found and compare(a, b, allow=66.7) and not compare(a, b, allow=66.6)


def test_a_split_track_is_changed_once_and_its_other_piece_is_new():
    whole, pieces = made_of([range(10)]), made_of([range(6, 10), range(6)])
    assert counts(compare(whole, pieces)) == {"same": 0, "changed": 1, "lost": 0, "new": 1}
    crossing = made_of([[9, *range(20, 29)]])
    assert counts(compare(whole, crossing)) == {"same": 0, "changed": 0, "lost": 1, "new": 1}


def test_the_same_tubes_twice_in_a_burst_pair_by_their_times():
    a, b = (made_of([[1, 2], [1, 2]], t0=t0) for t0 in ([10, 900], [900, 10]))
    assert compare(a, b)
    assert compare(a, made_of([[1, 2]], t0=[10])).lost == 1


def test_the_largest_shift_is_found_and_held_against_the_tolerance(tracks):
    hit = np.flatnonzero(np.isfinite(tracks.z))[500]
    shift = np.arange(len(tracks.z)) == hit
    moved = tracks.replace(x=tracks.x + 0.3 * shift, z=tracks.z - 0.4 * shift)
    found, table = compare(tracks, moved, tolerance=0.49), tracks.to_table()
    assert (found.moved, found.same, found.passed) == (1, len(tracks) - 1, False)
    assert found.largest["position"] == pytest.approx(
        (0.5, table["event_id"][hit], table["track_id"][hit], None, 0), abs=1e-5
    )
    assert compare(tracks, moved, tolerance=0.51)


def test_a_value_that_one_side_lacks_is_beyond_any_tolerance(tracks):
    flat = tracks.replace(z=np.full(len(tracks.z), np.nan))
    found = compare(tracks, flat, tolerance=1e9)
    assert found.moved == found.largest["position"].one_sided > 0
    assert "NaN on one side" in str(found)
    json.dumps(found.as_dict(), allow_nan=False)


def test_parameters_count_in_their_own_units():
    a = made_of([[1], [2]], pt=[1, 2], phi=[3.14, 0], z0=[0, 0], chi2=[0, 0])
    b = made_of([[1], [2]], pt=[1, 2.25], phi=[-3.14, 0], z0=[0.125, 0], mass=[0, 0])
    found = compare(a, b, tolerance=0.2)
    assert (found.moved, found.largest["pt"].difference) == (1, 0.25)
    assert found.largest["phi"].difference == pytest.approx(2 * np.pi - 6.28, abs=1e-6)
    assert found.uncompared == ["chi2", "mass"]
    assert compare(a, b, tolerance=0.2, parameter_tolerance=0.3)
    assert not compare(a, b, tolerance=0.1, parameter_tolerance=np.inf)


@pytest.fixture(scope="module")
def two_results(events):
    """Of two files each, as `lotf reconstruct` numbers them."""
    finders = TrackFinder(), TrackFinder(settings=Settings(crowded_neighbours=2, min_track_tubes=9))
    files = np.arange(len(events)) // 30
    twice = events.replace(event_id=np.arange(len(events)) % 30)
    return [finder.reconstruct(twice).replace(file_index=files) for finder in finders]


@given(seed=st.integers(0, 2**32), chunk=st.integers(1, 3000), shuffled=st.booleans())
def test_ids_order_and_chunks_do_not_matter(two_results, tmp_path, seed, chunk, shuffled):
    random, paths = np.random.default_rng(seed), []
    for side, result in enumerate(two_results):
        renamed = result.replace(track_id=random.permutation(len(result)))
        for kind, table in enumerate([renamed.to_table(), renamed.parameter_table()]):
            order = (random.permutation if shuffled else np.arange)(len(table["event_id"]))
            paths.append(write_table(table, tmp_path / f"{side}{kind}.csv", order))
    found = compare(*paths[::2], parameters=paths[1::2], chunk_hits=chunk)
    expected = compare(*two_results)
    assert min(expected.same, expected.other_tubes, expected.moved, expected.lost) > 0
    assert replace(found, largest=None) == replace(expected, largest=None)
    for name, largest in expected.largest.items():
        assert found.largest[name].difference == largest.difference


def test_files_are_read_in_chunks(tracks, tmp_path, monkeypatch):
    lotf_cy.write_tracks(tracks, tmp_path / "a.parquet")
    sizes, from_table = [], Tracks.from_table

    def noting(table):
        sizes.append(len(table["x"]))
        return from_table(table)

    monkeypatch.setattr(Tracks, "from_table", noting)
    assert compare(tmp_path / "a.parquet", tmp_path / "a.parquet", chunk_hits=300).same == len(
        tracks
    )
    assert max(sizes) < 1000 < len(tracks.x) / 3


def test_the_command_judges_formats_settings_and_arithmetics(lotf, run, tmp_path):
    lotf_cy.write_events(lotf_cy.simulate(60, seed=1), tmp_path / "hits.csv")
    (tmp_path / "wide.toml").write_text("merge_angle = 140")
    for name, *options in [
        ("a.csv", "--parameters", tmp_path / "pa.csv"),
        ("a.root", "--parameters", tmp_path / "pa.root"),
        ("wide.parquet", "--config", tmp_path / "wide.toml"),
        ("fixed.root", "--arithmetic", "fixed"),
    ]:
        lotf(
            "reconstruct", tmp_path / "hits.csv", "-o", tmp_path / name, "--preset=paper", *options
        )
    a, parameters = tmp_path / "a.csv", ("--parameters", tmp_path / "pa.csv", tmp_path / "pa.root")
    status, text = run(a, tmp_path / "a.root", *parameters)
    assert status == 0 and "PASS" in text
    status, text = run(a, tmp_path / "wide.parquet", "--json")
    assert status == 1 and json.loads(text)["changed"] > 0
    assert run(a, tmp_path / "wide.parquet", "--allow", 50)[0] == 0
    assert run(a, tmp_path / "fixed.root", "--tolerance", 0.0001)[0] == 1
    assert run(a, tmp_path / "fixed.root", "--tolerance", 0.5)[0] == 0


@pytest.mark.parametrize("ending", ["csv", "root"])
def test_files_of_different_events_are_told_so(finder, events, run, tmp_path, ending):
    others = {
        "another seed": lotf_cy.simulate(len(events), seed=2).replace(event_id=events.event_id),
        "other ids": events.replace(event_id=events.event_id + 1),
        "the first half": events[:20],
    }
    for name, hits in {"ours": events, **others}.items():
        lotf_cy.write_events(hits, tmp_path / "hits.root")
        lotf_cy.reconstruct_files(finder, tmp_path / "hits.root", tmp_path / f"{name}.{ending}")
    for name in others:
        status, text = run(tmp_path / f"ours.{ending}", tmp_path / f"{name}.{ending}")
        assert "different events" in text and f"{name}.{ending}" in text
        # A CSV cannot tell an absent event from one without tracks.
        assert status == (1 if (name, ending) == ("the first half", "csv") else 2)


def test_a_result_without_tracks_has_lost_them_all(finder, events, tracks, run, tmp_path):
    nothing = TrackFinder(settings=Settings(min_track_tubes=1000))
    lotf_cy.write_events(events, tmp_path / "hits.root")
    for name, it in {"a.root": finder, "b.root": nothing}.items():
        lotf_cy.reconstruct_files(it, tmp_path / "hits.root", tmp_path / name)
    status, text = run(tmp_path / "a.root", tmp_path / "b.root", "--json")
    assert (status, json.loads(text)["lost"]) == (1, len(tracks))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": -1}, "tolerance must be"),
        ({"tolerance": np.nan}, "tolerance must be"),
        ({"allow": 101}, "allow must be"),
        ({"allow": "1"}, "allow must be"),
        ({"parameters": "p.csv"}, "a file for each side"),
        ({"parameters": ("p.csv", None)}, "their own parameters"),
        ({"b": [1]}, "not list"),
        ({"b": "absent.csv"}, "absent.csv: No such file"),
    ],
)
def test_bad_arguments_are_named(tracks, arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**{"a": tracks, "b": tracks, **arguments})


def test_the_parameters_of_other_tracks_are_refused(tracks, tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "pa.csv", "b.csv", "pb.csv")]
    lotf_cy.write_tracks(tracks, *paths[:2])
    lotf_cy.write_tracks(made_of([[1]]), *paths[2:])
    with pytest.raises(InputError, match=r"pb\.csv: these are not the parameters of .*a\.csv"):
        compare(paths[0], paths[0], parameters=paths[1::2])
