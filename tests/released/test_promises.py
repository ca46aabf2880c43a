"""A program written against a release keeps working, and a file written by one still opens."""

import json
import pickle
from dataclasses import asdict
from pathlib import Path

import pytest
import uproot
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import Formats
from lotf_cy import firmware
from lotf_cy.cli import main
from tests.released import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
WITH_PRECISE = [release for release in RELEASES if (release / "precise").is_dir()]
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(params=WITH_PRECISE, ids=lambda path: path.name)
def precise(request):
    """A release that has this preset."""
    return request.param


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_hold(tables, contents):
    for table, columns in tables.items():
        for name, expected in contents[table].items():
            assert len(expected)
            assert_array_equal(columns[name], expected, f"{table}: {name}")


def breaks(old, new):
    """Why a call that suited the `old` arguments might fail, or mean something else, now."""
    now = {name: (at, kind, default) for at, (name, kind, default) in enumerate(new or ())}
    for at, (name, kind, default) in enumerate(old or ()):
        if name not in now:
            yield f"{name} is gone"
        elif kind in BY_POSITION and now[name][:2] != (at, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][2] != default:
            yield f"{name} has another default"
        now.pop(name, None)
    if old is not None:
        needed = (n for n, (_, kind, default) in now.items() if not (default or "VAR" in kind))
        yield from (f"{name} is now needed" for name in needed)


def test_the_releases_are_recorded():
    assert {"bbe35ba", "bcdf3a4"} <= {release.name for release in RELEASES}
    assert "bcdf3a4" in [release.name for release in WITH_PRECISE]


def test_a_new_file_records_a_later_version(release, tmp_path):
    old, new = release / "reconstructed.parquet", tmp_path / "tracks.parquet"
    assert main(["reconstruct", str(release / "hits.parquet"), "-o", str(new), "--quiet"]) == 0
    then, now = (lotf_cy.read_metadata(path)["version"] for path in (old, new))
    assert now == lotf_cy.__version__
    assert [*map(int, then.split("."))] < [*map(int, now.split("."))]


def test_each_kind_of_break_would_be_seen():
    old = record.arguments_of(lambda a, b=1, *, c=2: None)
    for function, expected in [
        (lambda a, b=1, d=0, *, e=0, c=2, **others: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, *, b=1, c=2: None, ["b has moved"]),
        (lambda a, b=1, *, c=3: None, ["c has another default"]),
        (lambda a, b=1, *, c=2, d: None, ["d is now needed"]),
    ]:
        assert list(breaks(old, record.arguments_of(function))) == expected


def test_public_names_keep_their_arguments(release):
    old, new = recorded(release, "interface")["python"], record.python_interface()
    assert sorted(old.keys() - new.keys()) == []
    assert [f"{name}: {cause}" for name in old for cause in breaks(old[name], new[name])] == []


def test_commands_keep_their_options(release):
    old, new = recorded(release, "interface")["commands"], record.command_interface()
    assert sorted(old.keys() - new.keys()) == []
    for name, was in old.items():
        now = new[name]
        assert now["values"] == was["values"] or (was["values"], now["values"]) == (None, "+"), name
        assert now["required"] <= was["required"], name
        assert not now["choices"] or set(now["choices"]) >= set(was["choices"]), name
    commands = {name.rpartition(" --help")[0] for name in old}
    added = (name for name in new.keys() - old.keys() if new[name]["required"])
    assert [n for n in added if n.partition(" -")[0].partition(" argument")[0] in commands] == []


def test_json_keeps_its_keys(release):
    new = record.json_keys(release)
    for command, keys in recorded(release, "interface")["json"].items():
        assert set(keys) <= set(new[command])


@pytest.mark.parametrize("ending", record.ENDINGS)
def test_tables_open_whole(release, ending):
    contents = recorded(release, "contents")
    events = lotf_cy.read_events(release / f"hits.{ending}")
    tracks = lotf_cy.read_tracks(release / f"tracks.{ending}", release / f"parameters.{ending}")
    tables = {
        "hits": events.to_table(),
        "tracks": tracks.to_table(),
        "parameters": tracks.parameter_table(),
        "geometry": lotf_cy.read_geometry(release / f"geometry.{ending}").columns,
    }
    assert_hold(tables, contents)
    if ending in ("parquet", "root"):
        assert events.event_id.tolist() == tracks.event_id.tolist() == contents["event_id"]
        assert lotf_cy.read_metadata(release / f"hits.{ending}")["note"] == "mine"
        description = lotf_cy.read_metadata(release / f"tracks.{ending}")
        assert description.items() >= contents["description"].items()


@pytest.mark.parametrize("ending", record.PRECISE_ENDINGS)
def test_the_tables_of_precise_open_whole(precise, ending):
    contents, paths = recorded(precise, "precise/contents"), record.precise_paths(precise, ending)
    events = lotf_cy.read_events(paths["hits"], mvd=paths["mvd"])
    particles = lotf_cy.read_particles(paths["particles"])
    tracks = lotf_cy.read_tracks(
        paths["tracks"], paths["parameters"], mvd_tracks=paths["mvd_tracks"]
    )
    tables = {
        "hits": events.to_table(),
        "mvd": events.mvd,
        "particles": particles,
        "tracks": tracks.to_table(),
        "parameters": tracks.parameter_table(),
        "mvd_tracks": tracks.mvd_table(),
    }
    assert_hold(tables, contents)
    # Nothing of ours reads vertices, but the parameters must still mean the same ones.
    vertices = tracks.vertices()
    for name in ("n_tracks", *"xyz"):
        assert vertices[name] == pytest.approx(contents["vertices"][name], abs=0.01)
    score = lotf_cy.evaluate(events, tracks, particles=particles).as_dict(full=True)
    assert score["found"] == len(tracks) and score["mvd_purity_pct"] > 90
    if ending != "csv":
        for table in ("tracks", "parameters", "mvd_tracks", "vertices"):
            assert lotf_cy.read_metadata(paths[table]).items() >= contents["description"].items()


def test_pickles_load_whole(precise):
    contents, new = recorded(precise, "precise/contents"), record.objects_to_pickle()
    old = pickle.loads((precise / "precise/objects.pickle").read_bytes())
    events, tracks = old["events"], old["tracks"]
    tables = {"hits": events.to_table(), "mvd": events.mvd, "particles": events.particles}
    tables |= {"parameters": tracks.parameter_table(), "mvd_tracks": tracks.mvd_table()}
    assert_hold(tables | {"tracks": tracks.replace(row=None).to_table()}, contents)
    assert (old["settings"], old["geometry"]) == (new["settings"], new["geometry"])
    for name in ("finder", "fixed"):
        assert old[name].describe() == new[name].describe()
        assert old[name].reconstruct(events) == new[name].reconstruct(events)


def test_tracks_by_event_open_whole(precise):
    contents = recorded(precise, "precise/contents")
    assert_hold(
        {"tracks": lotf_cy.read_tracks(precise / "precise/by_event.root").to_table()}, contents
    )


def test_new_files_keep_the_columns_of_precise(precise, tmp_path):
    record.write_precise_files(tmp_path)
    for old in (precise / "precise").glob("*.root"):
        with uproot.open(old) as then, uproot.open(tmp_path / "precise" / old.name) as now:
            (tree,) = then.keys(filter_classname="TTree", cycle=False)
            assert now[tree].typenames().items() >= then[tree].typenames().items(), old.name


def test_settings_and_formats_open_whole(release):
    contents = recorded(release, "contents")
    settings = lotf_cy.Settings.load(release / "settings.toml")
    assert asdict(settings).items() >= contents["settings"].items()
    assert asdict(Formats.load(release / "formats.toml")).items() >= contents["formats"].items()


def test_vectors_and_their_response_still_check(release):
    vectors = firmware.VectorSet.open(release / "vectors", release / "formats.toml")
    contents = recorded(release, "contents")
    for top, count in contents["vectors"].items():
        assert len(vectors.inputs(top)) == len(vectors.expected(top)) == count
    assert (vectors.roms and vectors.roms.digest) == contents.get("roms")
    comparison = firmware.check(release / "vectors")
    assert comparison.passed and comparison.kernels.keys() == contents["vectors"].keys()
