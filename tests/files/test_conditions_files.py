"""Conditions as files, in the commands, and in the record of the tracks."""

import pandas as pd
import pytest

import lotf_cy
from lotf_cy import Conditions, InputError, InputWarning, load_conditions, write_conditions
from lotf_cy.simulation import flawed_detector

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")

REAL = flawed_detector(seed=2)
THREE = Conditions([12, 13, 3077], is_dead=[1, 0, 0], is_hot=[0, 1, 0], time_offset=[0, 0, -4.5])


def test_a_folder_reads_back_equal(tmp_path):
    write_conditions(REAL.replace(details={"rounds": 3, "note": 'a "b"\n'}), tmp_path / "run")
    back = load_conditions(tmp_path / "run")
    assert back == REAL == load_conditions(tmp_path / "run/conditions.toml")
    assert back.geometry == REAL.geometry and dict(back.details) == {"rounds": 3, "note": 'a "b"\n'}
    assert load_conditions(tmp_path / "run/tubes.csv") == REAL.replace(drift=None, resolution=None)
    assert back != REAL.replace(resolution=0.02) and back != REAL.replace(shift_x=0)


@pytest.mark.parametrize(
    "text",
    [
        "tube_id,is_dead,is_hot,time_offset\n12,1,,\n13,,1,\n3077,,,-4.5\n",
        "My tubes\r\n\r\nTube ID;Time offset (ns);Is hot;Is dead\r\n3077;-4,5;no;no\r\n"
        "13;0;Yes;no\r\n12;0;FALSE;TRUE\r\n14;0;0;0",
        "# by hand\ntube_id is_dead is_hot time_offset why\n"
        "12 1 0 0 cut\n13 0 1 0 x\n3077 0 0 -4.5 y\n",
    ],
)
def test_a_table_by_hand(text, tmp_path):
    (tmp_path / "tubes.csv").write_text(text, "utf-8-sig")
    assert load_conditions(tmp_path / "tubes.csv") == load_conditions(tmp_path) == THREE


def test_a_parquet_table_with_truth_values_and_gaps(tmp_path):
    flags = {"is_dead": [True, False, False], "is_hot": pd.array([None, True, False], "boolean")}
    table = pd.DataFrame({"tube_id": THREE.tube_id, "time_offset": [None, 0, -4.5], **flags})
    table.to_parquet(tmp_path / "tubes.parquet")
    assert load_conditions(tmp_path / "tubes.parquet") == THREE


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("tubes.csv", "tube_id,is_dead\n1,1\n1,0\n", "line 3: tube_id is 1, as in an earlier row"),
        ("tubes.csv", "tube_id,is_dead\n1,2\n", "line 2: is_dead is 2, but must be 0 or 1"),
        ("tubes.csv", "tube_id,shift_x\n1,0\n2,150\n", "line 3: shift_x is 150, but the limit"),
        ("tubes.csv", "tube_id,time_offset\n1,inf\n", "line 2: time_offset is inf"),
        ("tubes.csv", "tube_id,is_hot\n,1\n", "line 2: tube_id is missing"),
        ("tubes.csv", "tube_id,status\n1,1\n", "there is no column time_offset or"),
        ("drift.csv", "radius,time,resolution\n0,0,0.02\n0.5,200,150\n", "line 3: resolution is"),
        ("drift.csv", "radius,time\n0,50\n0.5,20\n", "with a longer time than the last"),
        ("drift.csv", None, "drift.csv is missing"),
        ("conditions.toml", "format_version = 2", "format_version is 2"),
        ("conditions.toml", "geometry_digest = 7", "must be text"),
    ],
)
def test_a_fault_is_named_with_its_place(name, text, cause, tmp_path):
    write_conditions(THREE.replace(drift=REAL.drift), tmp_path)
    (tmp_path / name).unlink() if text is None else (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause) as caught:
        load_conditions(tmp_path)
    assert str(tmp_path) in str(caught.value)


def test_a_misspelt_column_is_not_silently_ignored(tmp_path):
    (tmp_path / "tubes.csv").write_text("tube_id,dead,is_hot\n1,1,0\n")
    with pytest.warns(InputWarning, match="the column dead is ignored; is it is_dead"):
        load_conditions(tmp_path)


def test_the_resolution_follows_rows_in_any_order(tmp_path):
    (tmp_path / "drift.csv").write_text("radius,time,resolution\n0.5,200,0.01\n0,0,0.03\n")
    assert load_conditions(tmp_path).resolution.tolist() == [0.03, 0.01]


def test_writing_is_whole_and_replaces_only_if_asked(tmp_path):
    folder, unwritable = tmp_path / "run", THREE.replace(details={"none": None})
    with pytest.raises(InputError, match="must suit TOML"):
        write_conditions(unwritable, folder)
    assert not list(tmp_path.iterdir())
    write_conditions(REAL, folder)
    (folder / "notes.txt").write_text("mine")
    for conditions, overwrite in ((THREE, False), (unwritable, True)):
        with pytest.raises(InputError, match=r"already|TOML"):
            write_conditions(conditions, folder, overwrite=overwrite)
        assert load_conditions(folder) == REAL
    write_conditions(THREE, folder, overwrite=True)
    assert load_conditions(folder) == THREE
    assert {file.name for file in folder.iterdir()} == {"tubes.csv", "conditions.toml", "notes.txt"}


def test_the_commands_apply_and_record_them(lotf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flaws = ("--rate", 1e5, "--flaws", 2, "--save-conditions", "true")
    assert lotf("simulate", "--events", 10, *flaws, "-o", "raw.parquet")[0] == 0
    assert load_conditions("true") == REAL
    events = lotf_cy.read_events("raw.parquet")
    assert events.metadata["drift"] == "polynomial"
    assert (events.time == lotf_cy.simulate(10, rate=1e5, conditions="true").time).all()

    status, lines = lotf("reconstruct", "raw.parquet", "--conditions", "true", "-o", "a.root")
    note = f"the hits of {REAL.is_dead.sum()} dead and {REAL.is_hot.sum()} hot tubes are not used"
    assert status == 0 and note in lines[0]
    assert lotf_cy.read_tracks("a.root").metadata["conditions"]["digest"] == REAL.digest
    lotf("reconstruct", "raw.parquet", "-o", "b.root")
    assert "conditions true" in (text := str(lotf_cy.compare("a.root", "b.root")))
    assert "B with no conditions" in text and "made with" not in str(
        lotf_cy.compare(*["a.root"] * 2)
    )

    status, lines = lotf(
        "reconstruct", "raw.parquet", "--conditions", "true", "-o", "true/tubes.csv"
    )
    assert status == 2 and "is also the input" in lines[0]
    assert lotf("simulate", "--events", 1, *flaws, "-o", "other.csv")[0] == 2


def test_joined_tracks_keep_a_digest_only_if_all_had_it(finder, events):
    def joined(*each):
        parts = (finder.with_conditions(it).reconstruct(events[1:3]) for it in each)
        return lotf_cy.Tracks.concatenate(parts).metadata["conditions"].get("digest")

    assert joined(THREE, THREE.replace(name="a copy")) == THREE.digest
    assert joined(THREE, THREE.replace(is_hot=False)) is None
