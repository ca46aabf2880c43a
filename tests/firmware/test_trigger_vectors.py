"""`vectors`, `csim`, `check` and `export` for the preset trigger."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import lotf_cy
from fixedpoint import Formats, Signal, TriggerFormats
from fixedpoint.trigger.constants import BARE, ISOCHRONES, TIMES
from fixedpoint.trigger.engine import TRIGGER_ENGINE, FrameFlags
from hls_reference.hexfile import to_hex
from lotf_cy import firmware
from lotf_cy.firmware import VectorSet
from tests.firmware.test_golden import GOLDEN, GOLDEN_TRIGGER


@pytest.fixture
def copied(trigger_vectors, tmp_path):
    """With the expected words as their response, for a test to spoil."""
    folder = shutil.copytree(trigger_vectors, tmp_path / "vectors")
    shutil.copytree(folder / "expected", folder / "response")
    return folder


def column(given, kernel, side, name):
    return [port.name for port in getattr(given.design.ports(kernel), side)].index(name)


@pytest.mark.parametrize("source", [BARE, ISOCHRONES, TIMES])
def test_the_recorded_calls_are_those_that_made_the_tracks(source, tmp_path, lotf):
    events = lotf_cy.simulate(3, seed=2, **({"rate": 1e6} if source == TIMES else {}))
    if source == BARE:
        events = events.replace(isochrone=None)
    lotf_cy.write_events(events, hits := tmp_path / "hits.parquet")
    status, text = lotf("vectors", hits, "-o", tmp_path / "v", "--preset", "trigger", "--no-sweep")
    assert status == 0 and "58 of 58 registers" in text
    given = VectorSet.open(tmp_path / "v")
    assert given.tops == ("circle", "road", "helix", "trigger_engine")
    finder = lotf_cy.TrackFinder(preset="trigger", arithmetic="fixed")
    tracks = finder.reconstruct(lotf_cy.read_events(hits))
    made = [at for at, (_, track) in enumerate(given.labels["helix"]) if track is not None]
    assert set(given.inputs("helix")[made, 1]) == {source}
    kept = column(given, "helix", "outputs", "is_kept0")
    sizes = given.expected("helix")[made, kept : kept + 64].sum(axis=1)
    events_of = tracks.event_id.repeat(np.diff(tracks.event_offsets))
    names = zip(events_of.tolist(), tracks.track_id.tolist(), strict=True)
    assert dict(zip(names, np.diff(tracks.offsets), strict=True)) == {
        given.labels["helix"][at]: size for at, size in zip(made, sizes, strict=True)
    }
    assert len(made) > 3


def test_a_mismatch_names_the_kernel_the_field_the_event_and_the_track(copied, lotf):
    given = VectorSet.open(copied)
    vector = max(at for at, (_, track) in enumerate(given.labels["helix"]) if track)
    rows = given.expected("helix")
    rows[vector, column(given, "helix", "outputs", "z3")] += 2
    rows[vector, column(given, "helix", "outputs", "status")] ^= 256
    words = to_hex("", given.design.ports("helix").outputs, rows)
    (copied / "response/helix.hex").write_bytes(words)
    status, text = lotf("check", copied)
    lines = [line.split() for line in text.splitlines()]
    assert status == 1 and "FAIL in 1 of 4 tops" in text and "END_CAP" in text
    place = ["helix", "z3", *map(str, (vector, *given.labels["helix"][vector]))]
    assert any(line[:5] == place and line[-1] == "+2" for line in lines)
    assert ["helix", "z", str(len(rows)), "1", "0", "0"] in lines


def respond(folder, rows, header=""):
    layout = VectorSet.open(folder).design.ports(TRIGGER_ENGINE).outputs
    (folder / f"response/{TRIGGER_ENGINE}.hex").write_bytes(to_hex(header, layout, rows))


def test_a_wrong_or_a_missing_hit_of_the_engine_is_named_by_event_and_track(copied, lotf, events):
    given = VectorSet.open(copied)
    tracks = lotf_cy.TrackFinder(preset="trigger", arithmetic="fixed").reconstruct(events[2])
    place = int(events.event_id[2]), 1
    vector = given.labels_of(TRIGGER_ENGINE).index(place) + 3
    rows, tubes = given.expected(TRIGGER_ENGINE), tracks.tube_id[slice(*tracks.offsets[1:3])]
    assert rows[vector, 0] == tubes[2]

    respond(copied, np.delete(rows, vector, axis=0))
    status, text = lotf("check", copied)
    assert status == 1 and f"at vector {vector}: event {place[0]}, track 1" in text
    assert "answers frame 2" in text and f"the tubes {tubes[0]}, {tubes[1]}" in text

    rows[vector, 0] += 1
    rows[-1, column(given, TRIGGER_ENGINE, "outputs", "flags")] = FrameFlags.OVERFULL
    respond(copied, rows)
    status, text = lotf("check", copied)
    starts = [line.split()[:6] for line in text.splitlines()]
    assert [TRIGGER_ENGINE, "tube_id", *map(str, (vector, *place, 2))] in starts
    assert status == 1 and "OVERFULL" in text


def test_only_cpp_owes_the_kernels_beside_the_engine(copied, lotf):
    given = VectorSet.open(copied)
    for kernel in given.design.kernels:
        (copied / f"response/{kernel}.hex").unlink()
    status, text = lotf("check", copied)
    assert status == 0 and "helix was not checked" in text and "without the sweep" in text
    header = given.header(TRIGGER_ENGINE, given.inputs(TRIGGER_ENGINE))
    respond(copied, given.expected(TRIGGER_ENGINE), f"{header} design=unnamed")
    status, text = lotf("check", copied)
    assert status == 1 and "helix: the response is missing" in text


def test_the_manifest_tells_the_preset_and_a_flag_must_agree(copied, lotf, tmp_path):
    for flag in ([], ["--preset", "trigger"]):
        status, text = lotf("check", copied, *flag)
        assert status == 0 and "PASS" in text and "58 of 58 registers" in text
    assert lotf("check", GOLDEN, "--response", GOLDEN / "expected", "--preset", "refined")[0] == 0
    for folder, preset in ((copied, "paper"), (GOLDEN, "trigger")):
        for command in (["check"], ["csim"], ["export", "-o", tmp_path / "p", "--vectors"]):
            status, text = lotf(*command, folder, "--preset", preset)
            assert status == 2 and f"not for those of '{preset}'" in text
    assert not (tmp_path / "p").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [
        ("manifest.json", '"stiff": ', '"stiff": 1', "its registers, or the images"),
        ("manifest.json", '"setup"', '"other"', "damaged"),
        ("manifest.json", '"preset": "trigger",\n "fin', '"preset": "next",\n "fin', "not 'next'"),
        ("roms/sines.hex", "\n4000\n", "\n4001\n", "the images in"),
        ("roms/sines.hex", "\n4000\n", "\nxxxx\n", "the images in"),
        ("roms/names.hex", "\n0001\n", "\n0003\n", "the images in"),
        ("response/trigger_engine.hex", "roms=", "roms=0", "another geometry or setup"),
        ("response/road.hex", "roms=", "roms=0", "another geometry or setup"),
    ],
)
def test_another_or_a_damaged_setup_is_refused(copied, lotf, name, old, new, reason):
    (copied / name).write_text((copied / name).read_text().replace(old, new))
    status, text = lotf("check", copied)
    assert status == 2 and reason in text


def test_another_specification_is_refused_by_its_signal(copied):
    other = Formats(trigger=TriggerFormats(cot=Signal(15, 5)))
    with pytest.raises(lotf_cy.InputError, match=r": trigger.cot is ap_fixed<16, [^;]*<15, [^;]*$"):
        firmware.check(copied, other)


def test_vectors_bring_their_own_detector_and_formats_to_a_project(copied, tmp_path, lotf):
    default = TriggerFormats()
    formats = Formats(trigger=replace(default, distance=default.distance.resized(fraction=9)))
    finder = lotf_cy.TrackFinder(
        "panda-stt2", "trigger", settings={"field": 1.0}, tuning={"trigger_keep_width": 1.3}
    )
    events = lotf_cy.simulate(2, geometry="panda-stt2", seed=3)
    given = firmware.vectors(events, tmp_path / "own", formats, finder=finder, sweep=False)
    assert given.design.registers["keep_width"] == round(1.3 * 0.5 * 2**9)
    assert f"REGISTER_KEEP_WIDTH = {round(1.3 * 256)};" in (given.folder / "vectors.vh").read_text()
    project = firmware.export(tmp_path / "project", vectors=given.folder)
    for name in ("manifest.json", "roms/loss_turns.hex", "expected/helix.hex"):
        assert (project / "vectors" / name).read_bytes() == (given.folder / name).read_bytes()
    assert given.design.digest in (project / "src/lotf_top.h").read_text()
    status, text = lotf("csim", copied, "--design", project)
    assert status == 2 and "another specification" in text


def test_a_response_is_stale_after_an_edit_of_its_project(tmp_path, lotf):
    vectors = firmware.export(tmp_path, vectors=GOLDEN_TRIGGER) / "vectors"
    assert lotf("csim", vectors, "--preset", "trigger")[0] == lotf("check", vectors)[0] == 0
    with (tmp_path / "src/lotf_setup.h").open("a") as header:
        header.write("// an edit\n")
    status, text = lotf("check", vectors)
    assert status == 1 and "the response is stale" in text


def test_a_project_for_another_detector_or_preset_is_not_taken(copied, tmp_path, lotf):
    lotf("export", "-o", tmp_path / "paper", "--vectors", GOLDEN)
    status, text = lotf("csim", copied, "--design", tmp_path / "paper")
    assert status == 2 and "another preset, detector or tuning" in text
    assert lotf("export", "-o", tmp_path / "own", "--preset", "trigger")[0] == 0
    assert "lotf_helix" in (tmp_path / "own/hls_config.cfg").read_text()
    manifest = json.loads((tmp_path / "own/vectors/manifest.json").read_text())
    assert manifest["preset"] == "trigger" and manifest["kernels"]["helix"]["event_id"][0] == 0
    for other in (GOLDEN, GOLDEN_TRIGGER):
        status, text = lotf("csim", other, "--design", tmp_path / "own", "--response", tmp_path)
        assert status == 2 and "another preset, detector or tuning" in text
    status, text = lotf("export", "-o", tmp_path / "own", "--vectors", copied, "--top", "z_line")
    assert status == 2 and "helix" in text
